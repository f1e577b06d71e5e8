import { join } from 'node:path';
import { describeError, errorCode } from '../../../errors.ts';
import type { FileOptions } from '../../../language/sinks/file.ts';
import { optionText } from '../../access/environment.ts';
import { valuesByRow } from '../../events/columns/read-values.ts';
import { allowedPath } from '../../runtime/config-files.ts';
import type { Sink, SinkContext } from '../sink.ts';
import { framed, openCodec } from '../support/codec.ts';
import { groupByRoute } from '../support/group.ts';
import { fnv1a } from '../support/hash.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { Results } from '../support/results.ts';
import { compileTargetName } from '../support/target-name.ts';
import { append } from './append.ts';
import { tidyBackups } from './backups.ts';

/** What a name that no file can have fails with, as opposed to a full or read-only disk. */
const badNameCodes = new Set(['ENAMETOOLONG', 'ENOTDIR', 'EISDIR', 'EEXIST', 'ELOOP', 'EINVAL', 'EREFUSED']);

export function openFile(options: FileOptions, { log, trusted }: SinkContext): Sink<string> {
  const codec = openCodec(options.codec, log);
  const baseDirs = options.baseDirs.map((directory) => optionText('baseDirs', directory));
  const hashKey = options.dirHashKey && compileOptionalText('dirHashKey', options.dirHashKey);
  const filename = compileTargetName(options.filename, { option: 'filename', problemOf: nameRule(options) });
  const isFromFields = filename.readsFields;
  const [lead] = options.filename.parts;
  const start = filename.constant ?? (lead?.kind === 'text' ? lead.text : '');
  for (const directory of baseDirs.length > 0 ? baseDirs : ['']) allowedPath(join(directory, start), trusted);

  return {
    encode(events, given) {
      const { rows, nameOf } = filename.render(events, given);
      const keys = hashKey ? valuesByRow(rows, hashKey(events, rows), (key) => key as string | undefined) : [];
      let last = { name: '', key: '', path: '' };
      function pathOf(row: number): string {
        const name = nameOf(row);
        const key = keys[row] ?? name;
        if (name !== last.name || key !== last.key)
          last = { name, key, path: join(pickDirectory(baseDirs, key), name) };
        return last.path;
      }
      return { ...framed('', codec(events, rows), '\n'), routeOf: baseDirs.length > 0 ? pathOf : nameOf };
    },
    async send(items, signal) {
      const results = new Results();
      for (const [path, indexes] of groupByRoute(items, (route) => route ?? '')) {
        const lines = indexes.map((index) => items.item(index));
        const { stored, rotated, error } = await append(path, lines, options, trusted);
        if (rotated) {
          await tidyBackups(path, options, trusted, signal).catch((failure) => {
            log.warn({ path }, `old files were not compressed or deleted: ${describeError(failure)}`);
          });
        }
        if (error === undefined) continue;
        // A path made from fields is log text, so only the pattern may reach status.
        const code = errorCode(error) ?? 'error';
        const reason = isFromFields ? `cannot write to ${options.filename.source}: ${code}` : describeError(error);
        const left = indexes.slice(stored);
        if (isFromFields && badNameCodes.has(code)) results.refuse(left, 'unclear', reason, describeError(error));
        else results.retry(left, { reason, detail: describeError(error) });
      }
      return results.outcome();
    },
    close: async () => {},
  };
}

/** A field may add directories below the pattern's own, but never lead out of it. */
function nameRule({ filename, baseDirs }: FileOptions): (name: string) => string | undefined {
  const climbs = (path: string): number => path.split('/').filter((segment) => segment === '..').length;
  const ownClimbs = climbs(filename.source);
  const startsWithField = filename.parts[0]?.kind === 'field' && baseDirs.length === 0;
  return (name) => {
    if (name.includes('\0') || /(^|\/)\.{0,2}$/.test(name)) return 'it must name a file';
    const escapes = climbs(name) > ownClimbs || (startsWithField && name.startsWith('/'));
    return escapes ? 'it leads out of its directory' : undefined;
  };
}

/** Rendezvous hashing: adding a directory moves only the keys that it wins. */
function pickDirectory(directories: readonly string[], key: string): string {
  const score = (directory: string): number => Math.imul(fnv1a(Buffer.from(`${directory}\0${key}`)), 0x9e3779b1);
  return directories.reduce((best, next) => (score(next) > score(best) ? next : best));
}
