export type Protocol = 'PLAINTEXT' | 'SSL' | 'SASL_PLAINTEXT' | 'SASL_SSL';
export type Properties = Record<string, string | number | boolean>;

export interface Listener {
  name: string;
  protocol: Protocol;
  port: number;
  advertisedPort?: number;
}

export interface NodePlan {
  id: number;
  folder: string;
  controllerPort: number;
  /** CLIENT first. */
  listeners: [Listener, ...Listener[]];
}

export const STARTED = 'Kafka Server started';

export const LOG4J_PROPERTIES: Properties = {
  'appender.out.type': 'Console',
  'appender.out.name': 'out',
  'appender.out.layout.type': 'PatternLayout',
  'appender.out.layout.pattern': '%d %p %m%n',
  'rootLogger.level': 'WARN',
  'rootLogger.appenderRef.out.ref': 'out',
  'logger.start.name': 'kafka.server.KafkaRaftServer',
  'logger.start.level': 'INFO',
};

/** Each node is a broker and a controller, so a cluster of three survives the loss of any one. */
export function nodeProperties(node: NodePlan, cluster: readonly NodePlan[]): Properties {
  const controller: Listener = {
    name: 'CONTROLLER',
    protocol: 'PLAINTEXT',
    port: node.controllerPort,
  };
  const all = [...node.listeners, controller];
  const replicas = Math.min(cluster.length, 3);
  return {
    'process.roles': 'broker,controller',
    'node.id': node.id,
    'log.dirs': `${node.folder}/data`,
    'controller.quorum.voters': cluster.map((n) => `${n.id}@127.0.0.1:${n.controllerPort}`).join(),
    'controller.listener.names': controller.name,
    'inter.broker.listener.name': 'INTERNAL',
    listeners: all.map(({ name, port }) => `${name}://127.0.0.1:${port}`).join(),
    'advertised.listeners': node.listeners
      .map(({ name, port, advertisedPort = port }) => `${name}://127.0.0.1:${advertisedPort}`)
      .join(),
    'listener.security.protocol.map': all.map(({ name, protocol }) => `${name}:${protocol}`).join(),
    'group.initial.rebalance.delay.ms': 0,
    'offsets.topic.num.partitions': 1,
    'offsets.topic.replication.factor': replicas,
    'transaction.state.log.num.partitions': 1,
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': 1,
    'min.insync.replicas': Math.ceil(replicas / 2),
    'num.network.threads': 2,
    'num.io.threads': 4,
    'log.cleaner.dedupe.buffer.size': 4 * 1024 * 1024,
    'log.index.size.max.bytes': 1024 * 1024,
    // A killed node is fenced, and may register again, once its session has lapsed.
    'broker.heartbeat.interval.ms': 500,
    'broker.session.timeout.ms': 4000,
  };
}

export function formatProperties(properties: Properties): string {
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${String(value).replaceAll('\\', '\\\\')}\n`)
    .join('');
}
