import type { Cluster } from '../client/cluster';
import { END, offsetAt } from '../topics/offsets';
import { Topic } from '../topics/topic';

/** The offset that each partition's next record will have. None for a topic that does not exist yet. */
export async function endOffsets(cluster: Cluster, name: string): Promise<number[]> {
  const client = cluster.newClient();
  try {
    const topic = new Topic(name, {}, cluster);
    const [described] = await client.describe([name]);
    const error = described && topic.update(described);
    if (error && error.type !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
    return await Promise.all(
      topic.partitions.map((_, partition) => offsetAt(client, { topic, partition, at: END })),
    );
  } finally {
    client.close();
  }
}
