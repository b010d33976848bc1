import { parseArgs } from 'node:util';
import { canStartBroker, startBroker } from './broker';
import { KAFKA_VERSION } from './jars';

async function main(): Promise<void> {
  const { values } = parseArgs({ options: { port: { type: 'string', default: '9092' } } });
  const port = Number(values.port);
  if (!Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new Error(`--port must be a number from 1 to 65535, not "${values.port}"`);
  }
  if (!canStartBroker()) throw new Error('A broker needs Java 17 or later and Maven on the PATH');

  console.log(`Starting Apache Kafka ${KAFKA_VERSION}; the first start fetches it with Maven`);
  const broker = await startBroker({ port });
  console.log(`Kafka is listening. Use KAFKA_BROKERS=${broker.brokers.join()}`);
  console.log('Ctrl-C stops it and removes its data');
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void broker.stop());
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
