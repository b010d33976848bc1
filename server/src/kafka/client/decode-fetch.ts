import type { PartitionAnswer } from './kafkajs';
import { WireReader } from './wire-reader';

/** One partition's share of the answer to a fetch. */
export interface Fetched extends PartitionAnswer {
  highWatermark: number;
  /** Where the oldest open transaction begins, or else the high watermark. */
  lastStableOffset: number;
  abortedTransactions: { producerId: number; firstOffset: number }[];
  /** Record batches as they lie in the log. The last may be cut off. */
  batches: Buffer;
}

export interface FetchAnswer {
  /** kafkajs waits this long before its next request. */
  clientSideThrottleTime: number;
  errorCode: number;
  partitions: Fetched[];
}

/** Reads versions 4 to 11 of the answer, and leaves its records as they are. */
export function decodeFetch(answer: Buffer, version: number): FetchAnswer {
  const reader = new WireReader(answer);
  const throttleTime = reader.int32();
  const errorCode = version >= 7 ? reader.int16() : 0;
  if (version >= 7) reader.skip(4); // The session's id.
  const topics = reader.list(reader.int32(), () => {
    reader.skip(reader.int16()); // The topic's name.
    return reader.list(reader.int32(), () => readPartition(reader, version));
  });
  const clientSideThrottleTime = version >= 8 ? throttleTime : 0;
  return { clientSideThrottleTime, errorCode, partitions: topics.flat() };
}

function readPartition(reader: WireReader, version: number): Fetched {
  const partition = reader.int32();
  const errorCode = reader.int16();
  const highWatermark = reader.int64();
  const lastStableOffset = reader.int64();
  if (version >= 5) reader.skip(8); // The log's start.
  const abortedTransactions = reader.list(reader.int32(), () => ({
    producerId: reader.int64(),
    firstOffset: reader.int64(),
  }));
  if (version >= 11) reader.skip(4); // The replica to read from.
  const batches = reader.bytes(Math.max(0, reader.int32()));
  return { partition, errorCode, highWatermark, lastStableOffset, abortedTransactions, batches };
}
