import { Partitioners, type PartitionMetadata } from 'kafkajs';
import type { Partitioner } from '../topics/producer';

const choose = Partitioners.DefaultPartitioner();

/** As Kafka's Java client does, so that a key has one partition whoever writes it. */
export const javaPartitionOf: Partitioner = (key, partitions) =>
  // For a record with a key, kafkajs reads only how many partitions there are.
  choose({
    topic: '',
    partitionMetadata: new Array<PartitionMetadata>(partitions),
    message: { key, value: null },
  });
