import type { Page } from 'playwright-core';
import { ADMIN_KEY, adminOf, startWithKeys } from '../access/keys-mode';
import { bodyOf, createDatabase, startPostrider, startProxy, type Postrider } from '../support';
import { describeBrowser, follow, press, see } from './browser';
import { billingScene, linkTo } from './scene';

async function signIn(page: Page, key: string, tenant?: string) {
  await page.getByLabel('API key').fill(key);
  if (tenant) await page.getByRole('textbox', { name: /^Tenant/ }).fill(tenant);
  await press(page, 'Sign in');
}

describeBrowser('the console, when something stands in its way', (open) => {
  let service: Postrider;

  beforeAll(async () => {
    service = await startWithKeys();
    await billingScene(service, 204, adminOf(service, 'north'));
    await adminOf(service, 'south').subscribe('mod-stock-1.0.0', {
      eventType: 'ORDER',
      mode: 'pull',
    });
  });

  test('asks for a key, keeps it out of every address, and forgets it on signing out', async () => {
    const page = await open(`${service.url}/console`);
    const addresses: string[] = [];
    page.on('request', (request) => addresses.push(request.url(), page.url()));
    await signIn(page, 'not-the-key');
    await see(page, 'That key is unknown');
    await signIn(page, ADMIN_KEY);

    await follow(page, 'Subscriptions');
    await see(page, 'mod-billing-1.0.0');
    await page.getByLabel('Tenant').selectOption('south');
    await see(page, 'mod-stock-1.0.0');
    await page.reload();
    await see(page, 'mod-stock-1.0.0');
    expect(page.url()).toBe(linkTo(adminOf(service, 'south'), 'subscriptions'));
    expect(addresses.join()).not.toContain(ADMIN_KEY);

    await press(page, 'Sign out');
    await page.reload();
    await page.getByLabel('API key').waitFor();
  });

  test("lets a tenant's key do what it may, and names the permission that it lacks", async () => {
    const permissions = ['pubsub.subscriptions.collection.get'];
    const issuing = adminOf(service, 'south')
      .post('/pubsub/keys')
      .send({ name: 'viewer', permissions });
    const { key } = await bodyOf(issuing, 201);

    const page = await open(`${service.url}/console#//subscriptions`);
    await signIn(page, key, 'south');
    await see(page, 'mod-stock-1.0.0');
    await press(page, 'Pause');
    await see(page, 'lacks the permission pubsub.subscriptions.patch');
  });

  test("keeps working when a proxy answers in the readiness probe's place", async () => {
    const page = await open(linkTo(adminOf(service, 'north')));
    await signIn(page, ADMIN_KEY);
    await see(page, 'No subscriber is failing');
    await page.route('**/admin/ready', (route) =>
      route.fulfill({ status: 502, json: { message: 'Bad gateway' } }),
    );
    await page
      .getByRole('list', { name: 'State of the service' })
      .getByText('unknown')
      .first()
      .waitFor();
    await follow(page, 'Subscriptions');
    await see(page, 'mod-billing-1.0.0');
  });

  test('says that PostgreSQL is down, and that Postrider is', async () => {
    const database = await createDatabase();
    const proxy = await startProxy(database.url);
    const fragile = await startPostrider({ database, env: { DATABASE_URL: proxy.url } });
    const { tenant } = await billingScene(fragile);
    const page = await open(linkTo(tenant));
    await see(page, 'No subscriber is failing');
    await see(page, 'Oldest waiting');

    proxy.cut();
    await see(page, 'PostgreSQL is down. Publishes are refused.');
    await see(page, 'What you see may be out of date.');
    proxy.restore();
    await fragile.stop();
    await see(page, 'Postrider does not answer');
  });
});
