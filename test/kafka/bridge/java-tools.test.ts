import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { bodyOf, describeKafka, sharedService, textsOf, untilDrained } from '../../support';
import { toolsClassPath } from '../../support/kafka/jars';
import { addEndpoint } from '../../support/webhooks';
import { describeOwnBroker, sharedInspector } from '../helpers';
import { addDestination, addSource, BRIDGE, bridgeScene } from './scene';

describeKafka("the bridge and Kafka's own tools", (brokers) => {
  describeOwnBroker('in Java', () => {
    const service = sharedService({ transport: 'kafka', env: BRIDGE });
    const kafka = sharedInspector(brokers);
    let classPath: string;
    beforeAll(async () => {
      classPath = await toolsClassPath();
    }, 600_000);

    async function run(tool: string, topic: string, args: string[], lines: string[] = []) {
      const target = ['--bootstrap-server', brokers.join(), '--topic', topic];
      const java = ['-XX:TieredStopAtLevel=1', '-cp', classPath, `org.apache.kafka.tools.${tool}`];
      const running = promisify(execFile)('java', [...java, ...target, ...args], {
        timeout: 50_000,
      });
      running.child.stdin!.end(lines.map((line) => `${line}\n`).join(''));
      return (await running).stdout;
    }
    const shown = (...names: string[]) => names.flatMap((name) => ['--property', `${name}=true`]);
    const produce = (topic: string, lines: string[], ...args: string[]) =>
      run('ConsoleProducer', topic, [...shown('parse.key', 'parse.headers'), ...args], lines);

    const loan = '{"loanId": "L-1", "dueDate": "2027-01-05T23:59:59.000+00:00"}';
    test.each([
      { shape: 'an envelope', payloadPath: 'data', codec: 'lz4' },
      { shape: 'a bare payload', payloadPath: undefined, codec: 'gzip' },
    ])("a source reads FOLIO's records with $shape", async ({ payloadPath, codec }) => {
      const { tenant, topic, type } = await bridgeScene(service, kafka);
      const { subscriber } = await addEndpoint(tenant, [type], { ordered: true });
      await addSource(tenant, type, topic, { payloadPath });
      const lineOf = (name: string) => {
        const envelope = `{"id":"1","type":"${type}","tenant":"${name}","timestamp":1,"data":${loan}}`;
        return `folio.tenantId:${name},x-okapi-tenant:${name}\tL-1\t${payloadPath ? envelope : loan}`;
      };
      await produce(topic, [lineOf('other'), lineOf(tenant.name)], '--compression-codec', codec);

      expect(textsOf(await subscriber.waitFor(1))).toEqual([loan]);
      expect((await bodyOf(tenant.get('/pubsub/events'))).events).toHaveLength(1);
    });

    test("a subscription's records are read with their headers, and share each key's partition", async () => {
      const { tenant, topic, type } = await bridgeScene(service, kafka, 7);
      const path = await addDestination(tenant, type, topic);
      const keys = [
        'a',
        'ab',
        'abc',
        'patron-1',
        'patron-22',
        '2f1c8f6a-7e41',
        'loan 7',
        'x'.repeat(99),
      ];
      const events = keys.map((orderingKey) => ({ eventType: type, payload: 'ours', orderingKey }));
      await bodyOf(tenant.post('/pubsub/events/batch').send({ events }), 202);
      await produce(
        topic,
        keys.map((key) => `from:java\t${key}\ttheirs`),
      );
      await untilDrained(tenant, path);

      const reading = ['--from-beginning', '--max-messages', String(2 * keys.length)];
      const printed = shown('print.partition', 'print.headers', 'print.key');
      const output = await run('consumer.ConsoleConsumer', topic, [...reading, ...printed]);
      const records = output.split('\n').map((line) => line.split('\t'));
      const partitionsOf = (wanted: string) =>
        records.flatMap(([partition, , key, value]) =>
          value === wanted ? [`${key} ${partition}`] : [],
        );
      expect(partitionsOf('ours')).toHaveLength(keys.length);
      expect(partitionsOf('ours').sort()).toEqual(partitionsOf('theirs').sort());
      const [, headers] = records.find((record) => record[3] === 'ours')!;
      expect(headers).toContain(`folio.tenantId:${tenant.name}`);
    });
  });
});
