import type { Schema } from './options.ts';

/** What valibot and the builders in options.ts leave on a schema, for code that walks one. */
export interface SchemaNode {
  type: string;
  entries?: Record<string, SchemaNode>;
  item?: SchemaNode;
  wrapped?: SchemaNode;
  default?: unknown;
  getter?: (input: unknown) => SchemaNode;
  choices?: Record<string, SchemaNode>;
  /** Other keys cannot be judged, because the type is unknown. */
  open?: boolean;
  typeName?: string;
  description?: string;
  unsupported?: string;
  /** Warnings about a value that is valid but surely a mistake. */
  advise?: (input: unknown) => string[];
}

export function nodeOf(schema: Schema): SchemaNode {
  return schema as SchemaNode;
}

/** `node` and each schema that it hands `input` on to, through defaults and choices by type. */
export function layersOf(node: SchemaNode, input: unknown): SchemaNode[] {
  const inner = node.wrapped ?? node.getter?.(input);
  return inner ? [node, ...layersOf(inner, input)] : [node];
}

/** The schema that really judges `input`. */
export function resolveNode(node: SchemaNode, input: unknown): SchemaNode {
  return layersOf(node, input).at(-1) ?? node;
}
