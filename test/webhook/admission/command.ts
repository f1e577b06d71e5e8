import { execaNode } from 'execa';

/** Runs the real command. `input` is its stdin. */
export function tailcar(args, input = '') {
  return execaNode('dist/cli/main.js', args, { input, reject: false });
}
