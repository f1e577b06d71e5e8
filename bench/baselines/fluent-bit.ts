import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Shipper } from '../support/measure.ts';
import { staticFields } from '../support/samples.ts';

type Section = string[];

/** What a workload adds to Fluent Bit's config, as lines of `Key value`. */
export interface FluentBitSetup {
  input?: Section;
  /** Sections of the parsers file, each with its heading. */
  parsers?: Section[];
  filters?: Section[];
  /** Rules for the one `modify` filter, which also adds the static fields. */
  modify?: Section;
  output?: Section;
  /** `false` leaves the static fields out. */
  addsFields?: boolean;
}

const text = (sections: Section[]): string => sections.map((lines) => `${lines.join('\n    ')}\n`).join('');

/** `tail` with offsets on disk, to `es`. The read buffer is raised from 32 KiB, which saves Fluent Bit CPU. */
export function fluentBit({
  input = [],
  parsers = [],
  filters = [],
  modify = [],
  output = [],
  addsFields = true,
}: FluentBitSetup = {}): Shipper {
  return ({ directory, port, scratch }) => {
    const fields = Object.entries(staticFields).map((pair) => pair.join(' '));
    // record_modifier is the cheaper of the two, but cannot rename.
    const adding =
      modify.length > 0
        ? ['Name modify', ...modify, ...fields.map((field) => `Add ${field}`)]
        : ['Name record_modifier', ...fields.map((field) => `Record ${field}`)];
    const tail = [
      'Name tail',
      `Path ${directory}/*.log`,
      'Read_from_Head On',
      'Key body',
      `DB ${scratch}/offsets.db`,
      'DB.locking true',
    ];
    const buffers = ['Buffer_Chunk_Size 256k', 'Buffer_Max_Size 256k', 'Mem_Buf_Limit 32MB'];
    const es = [
      'Name es',
      'Match *',
      'Host 127.0.0.1',
      `Port ${port}`,
      'Index logs',
      'Suppress_Type_Name On',
      'Buffer_Size False',
    ];
    const [config, parsersFile] = [join(scratch, 'fluent-bit.conf'), join(scratch, 'parsers.conf')];
    writeFileSync(parsersFile, text(parsers));
    writeFileSync(
      config,
      text([
        ['[SERVICE]', 'Flush 1', 'Log_Level warn', ...(parsers.length > 0 ? [`Parsers_File ${parsersFile}`] : [])],
        ['[INPUT]', ...tail, ...buffers, ...input],
        ...[...filters, ...(addsFields ? [adding] : [])].map((filter) => ['[FILTER]', 'Match *', ...filter]),
        ['[OUTPUT]', ...es, ...output],
      ]),
    );
    // Its multi-line parser gets a few records wrong, and not the same ones in each run.
    const slack = input.some((line) => line.startsWith('multiline.parser')) ? 100 : 0;
    return { command: ['fluent-bit', '--config', config], slack };
  };
}
