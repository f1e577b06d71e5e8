import { constants, gunzipSync } from 'node:zlib';
import { compressionsAlgorithms } from '@platformatic/kafka';

/** A batch is unpacked in one piece. Producers make them of 1 MiB or less unless told otherwise. */
export const maxUnpackedBytes = 64 * 1024 ** 2;

/** This process lacks the means, which says nothing about the records. */
export class NoDecompressor extends Error {}

type Unpack = (bytes: Buffer, options?: { maxOutputLength: number; chunkSize: number }) => Buffer;

/** By the number in a batch's attributes. */
const unpackers: Unpack[] = [(bytes) => bytes, unpackGzip, unpackSnappy, unpackLz4, unpackZstd];

export function decompress(bytes: Buffer, compression: number): Buffer {
  const unpack = unpackers[compression];
  if (!unpack) throw new Error(`its compression, number ${compression}, is unknown`);
  return unpack(bytes);
}

function checkSize(bytes: number): void {
  if (bytes > maxUnpackedBytes) throw new Error(`it unpacks to more than ${maxUnpackedBytes} bytes`);
}

/** gzip ends in its size. Memory that is asked for and not used still brings on garbage collections. */
function unpackGzip(bytes: Buffer): Buffer {
  const size = Math.min(bytes.readUInt32LE(bytes.length - 4), maxUnpackedBytes);
  return gunzipSync(bytes, {
    maxOutputLength: maxUnpackedBytes,
    chunkSize: Math.max(size, bytes.length) + constants.Z_MIN_CHUNK,
  });
}

const javaSnappy = Buffer.from('\x82SNAPPY\0', 'latin1');

/** The Java client writes a header and blocks, and most others one bare block. Each block starts with its size. */
function unpackSnappy(bytes: Buffer): Buffer {
  const blocks: Buffer[] = [];
  if (javaSnappy.equals(bytes.subarray(0, javaSnappy.length))) {
    for (let at = 16; at < bytes.length; at += 4 + bytes.readUInt32BE(at)) {
      blocks.push(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at)));
    }
  } else blocks.push(bytes);
  let size = 0;
  for (const block of blocks) {
    for (let at = 0, isLast = false; !isLast; at++) {
      size += (block.readUInt8(at) & 0x7f) * 128 ** at;
      isLast = block.readUInt8(at) < 0x80 || at === 4;
    }
  }
  checkSize(size);
  return Buffer.concat(blocks.map((block) => compressionsAlgorithms.snappy.decompressSync(block)));
}

/** A frame need not say its size, but says how large a block can get. */
function unpackLz4(bytes: Buffer): Buffer {
  const flags = bytes.readUInt8(4);
  const maxBlockBytes = 4 ** (4 + ((bytes.readUInt8(5) >> 4) & 7));
  const checksumBytes = flags & 0x10 ? 4 : 0;
  let most = 0;
  for (let at = 7 + (flags & 8 ? 8 : 0) + (flags & 1 ? 4 : 0); bytes.readUInt32LE(at) !== 0; ) {
    const size = bytes.readUInt32LE(at) & 0x7fffffff;
    most += Math.min(maxBlockBytes, size * 255);
    at += 4 + size + checksumBytes;
  }
  checkSize(most);
  return compressionsAlgorithms.lz4.decompressSync(bytes);
}

function unpackZstd(bytes: Buffer): Buffer {
  const { zstdDecompressSync } = process.getBuiltinModule('node:zlib') as { zstdDecompressSync?: Unpack };
  // Large enough for most batches to come out in one piece.
  const chunkSize = Math.max(constants.Z_MIN_CHUNK, Math.min(bytes.length * 16, 1024 ** 2));
  if (zstdDecompressSync) return zstdDecompressSync(bytes, { maxOutputLength: maxUnpackedBytes, chunkSize });
  throw new NoDecompressor(`reading zstd needs Node 22.15 or later, and this is ${process.version}`);
}
