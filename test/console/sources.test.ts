import { BRIDGE, bridgeScene } from '../kafka/bridge/scene';
import { sharedInspector } from '../kafka/helpers';
import { bodyOf, describeKafka, sharedService } from '../support';
import { confirm, describeBrowser, follow, press, row, see } from './browser';
import { linkTo } from './scene';

describeKafka('with the Kafka bridge', (brokers) => {
  describeBrowser('the console', (open) => {
    const service = sharedService({ transport: 'kafka', env: BRIDGE });
    const kafka = sharedInspector(brokers);

    test('adds a source, shows what it quarantined, and deletes it', async () => {
      const { tenant, topic, type } = await bridgeScene(service, kafka);
      const page = await open(linkTo(tenant, 'sources'));
      await press(page, 'New source');
      await page.getByLabel('Topic').fill(topic);
      await page.getByLabel('Event type').fill(type);
      await page.getByLabel('Payload path').fill('data');
      await confirm(page, 'Add source');
      await row(page, topic).waitFor();
      await kafka.produce({ topic, messages: [{ value: '{}' }] });

      await row(page, topic).getByText('reading').waitFor();
      await row(page, topic).getByRole('link', { name: '1' }).click();
      await see(page, 'it has no data');
      await press(page, 'Discard');
      await confirm(page, 'Discard');
      await see(page, 'No quarantined records');

      await follow(page, 'Sources');
      await press(page, 'Delete');
      await confirm(page, 'Delete');
      await see(page, 'No sources');
      expect((await bodyOf(tenant.get('/pubsub/sources'))).sources).toEqual([]);
    });
  });
});
