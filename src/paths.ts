/** The folder on an app's own volume that holds lasting offsets. */
export const stateFolder = '.tailcar';

/** Whether `path` is `directory` or lies below it. Both are absolute and normalised. */
export function isWithin(path: string, directory: string): boolean {
  if (directory === '/' || path === directory) return true;
  return path[directory.length] === '/' && path.startsWith(directory);
}
