import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';

/** One batch of another program's must not take all of the memory. */
const MOST_MIB = 128;
const MOST_BYTES = MOST_MIB * 1024 * 1024;

/** Java's clients and the broker cut a snappy stream into blocks, after this mark and two versions. */
const SNAPPY_JAVA_MARK = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_JAVA_HEADER_BYTES = 16;

// By Kafka's numbers. Each library is loaded when the first batch needs it.
const CODECS = new Map<number, (packed: Buffer) => Promise<Buffer>>([
  [1, (packed) => promisify(gunzip)(packed, { maxOutputLength: MOST_BYTES })],
  [2, decompressSnappy],
  [3, async (packed) => (await import('lz4-napi')).decompressFrame(packed)],
  [4, decompressZstd],
]);

/** Snappy and lz4 shrink too little to need a limit. */
export function decompress(codec: number, packed: Buffer): Promise<Buffer> {
  const unpack = CODECS.get(codec);
  return unpack ? unpack(packed) : Promise.reject(new Error(`its codec ${codec} is unknown`));
}

async function decompressZstd(packed: Buffer): Promise<Buffer> {
  const { Decompress } = await import('fzstd');
  const blocks: Uint8Array[] = [];
  let bytes = 0;
  new Decompress((block) => {
    if ((bytes += block.length) > MOST_BYTES) throw new Error(`it is larger than ${MOST_MIB} MiB`);
    blocks.push(block);
  }).push(packed, true);
  return Buffer.concat(blocks);
}

async function decompressSnappy(packed: Buffer): Promise<Buffer> {
  const { uncompress } = await import('snappy');
  const blocks = await Promise.all(snappyBlocks(packed).map((block) => uncompress(block)));
  return Buffer.concat(blocks as Buffer[]);
}

function snappyBlocks(packed: Buffer): Buffer[] {
  if (!packed.subarray(0, SNAPPY_JAVA_MARK.length).equals(SNAPPY_JAVA_MARK)) return [packed];
  const blocks: Buffer[] = [];
  for (let at = SNAPPY_JAVA_HEADER_BYTES; at < packed.length;) {
    const end = at + 4 + packed.readUInt32BE(at);
    blocks.push(packed.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}
