import { inspect, startOnKafka, subscribedTenant, topicOf } from '../kafka/helpers';
import { describeKafka } from '../support';
import { describeBrowser } from './browser';
import { linkTo } from './scene';

describeBrowser('the console', (open) => {
  describeKafka('on Kafka', (brokers) => {
    test("names a tenant's topic that cannot be written, since when, and the remedy", async () => {
      const service = await startOnKafka();
      const kafka = await inspect(brokers);
      await kafka.create(topicOf(service, 'unfit'), { 'cleanup.policy': 'compact' });
      const { tenant, topic } = await subscribedTenant(service, 'unfit');

      const page = await open(linkTo(tenant));
      const risk = page
        .getByRole('list', { name: 'Risks' })
        .getByRole('listitem')
        .filter({ hasText: topic });
      expect(await risk.innerText()).toMatch(
        /cannot be written.*\nTenant unfit · For \d.* · Set its cleanup.policy to delete/,
      );
    });
  });
});
