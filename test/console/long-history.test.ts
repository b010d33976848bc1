import { agedTenant, idOf } from '../history/aged-tenant';
import { sharedService } from '../support';
import { describeBrowser, press, row, see } from './browser';
import { linkTo } from './scene';

describeBrowser('a long history in the console', (open) => {
  const service = sharedService();

  test("has each subscriber's status in the list, and a trace's further pages", async () => {
    const { tenant } = await agedTenant(service, 2400);
    const list = await open(linkTo(tenant, 'events'));
    expect(await row(list, idOf(2400)).innerText()).toMatch(
      /pending\s+mod-stalled\s+delivered\s+mod-busy/i,
    );

    const probed = await open(linkTo(tenant, `events/${idOf(2400)}`));
    await see(probed, '20 of 600 attempts');
    await press(probed, 'Show earlier attempts');
    await see(probed, '120 of 600 attempts');
    await see(probed, 'attempt 481');

    const replayed = await open(linkTo(tenant, `events/${idOf(2)}`));
    await press(replayed, 'Show more deliveries');
    await replayed.getByRole('link', { name: 'mod-busy' }).nth(120).waitFor();
    expect(await replayed.getByRole('button', { name: 'Show more deliveries' }).count()).toBe(0);
  });
});
