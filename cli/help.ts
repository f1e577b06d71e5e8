// What every command's help has alike.
import { type Command, Help, type HelpConfiguration } from 'commander';

const plain = new Help();
const marked = (isRequired: boolean, text: string): string => (isRequired ? `(required) ${text}` : text);
const capitals = (text: string): string =>
  text.replace(/<[\w-]+>|\[(?!options|command)[\w-]+\]/g, (placeholder) => placeholder.toUpperCase());

export const helpStyle: HelpConfiguration = {
  commandUsage: (command) => capitals(plain.commandUsage(command)),
  subcommandTerm: (command) => command.name(),
  optionTerm: (option) => capitals(option.flags),
  optionDescription: (option) => marked(option.mandatory, plain.optionDescription(option)),
  argumentTerm: (argument) => argument.name().toUpperCase(),
  argumentDescription: (argument) => marked(argument.required, plain.argumentDescription(argument)),
};

export function addExamples(command: Command, call: string, examples: readonly string[]): void {
  const lines = examples.map((example) => `  ${call} ${example}`.trimEnd());
  command.addHelpText('after', ['', lines.length === 1 ? 'Example:' : 'Examples:', ...lines].join('\n'));
}
