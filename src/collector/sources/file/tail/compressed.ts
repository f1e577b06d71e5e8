/** The first bytes, in hex, of gzip, compress, bzip2, zlib, xz, lzma, zstd (two), lz4 (two), zip, lzop, lzip, 7z and snappy. */
const magic =
  /^(1f8b08|1f9d90|425a683[1-9]314159|78(01|9c)|fd377a585a00|5d0000[0-9a-f]{2}0[0-4]ff|28b52ffd|5[0-9a-f]2a4d18|04224d18|02214c18|504b0304|894c5a4f|4c5a495001|377abcaf271c|ff060000734e)/;

export function startsCompressed(bytes: Buffer): boolean {
  return magic.test(bytes.toString('hex', 0, 8));
}

export function isNamedCompressed(path: string): boolean {
  return /\.(gz|bz2|xz|zst|zip|lz4)$/.test(path);
}
