import { CompressionCodecs, CompressionTypes } from 'kafkajs';

type Decompress = (packed: Buffer) => Promise<Buffer>;

/** Java's clients and the broker cut a snappy stream into blocks, after this mark and two versions. */
const SNAPPY_JAVA_MARK = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_JAVA_HEADER_BYTES = 16;

// Each library is loaded when the first batch needs it.
const DECODERS = new Map<CompressionTypes, Decompress>([
  [CompressionTypes.Snappy, decompressSnappy],
  [CompressionTypes.LZ4, async (packed) => (await import('lz4-napi')).decompressFrame(packed)],
  [
    CompressionTypes.ZSTD,
    async (packed) => Buffer.from((await import('fzstd')).decompress(packed)),
  ],
]);

/**
 * Lets kafkajs read every codec of Kafka's; it brings only gzip. Its table of codecs is one for
 * the whole process, so a codec that a host program has put there stays.
 */
export function registerCodecs(): void {
  const codecs: Record<number, () => unknown> = CompressionCodecs;
  for (const [type, decompress] of DECODERS) {
    try {
      codecs[type]?.();
    } catch (notImplemented) {
      const compress = (): never => {
        throw notImplemented;
      };
      codecs[type] = () => ({ compress, decompress });
    }
  }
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
