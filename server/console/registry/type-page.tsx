import type { VNode } from 'preact';
import { TypeDetails } from '../catalogue/type-details';
import { useCatalogue } from '../catalogue/use-catalogue';
import { Card } from '../components/card';
import { Empty, Loaded } from '../components/notes';
import { PageHead } from '../components/page-head';
import { useSession } from '../lib/session';
import { TypeEditor } from './type-editor';

export function TypePage({ name, admin }: { name: string; admin: boolean }): VNode {
  const { href } = useSession();
  const catalogue = useCatalogue();
  const type = catalogue.data?.find(({ eventType }) => eventType === name);
  return (
    <>
      <PageHead title={name} lead={type?.description}>
        <a class="button" href={href('events', { query: { eventType: name } })}>
          Its events
        </a>
        {admin && type && <TypeEditor old={type} />}
      </PageHead>
      <Loaded from={catalogue}>
        {() =>
          type ? (
            <Card title="Payload">
              <TypeDetails type={type} />
            </Card>
          ) : (
            <Empty title="This type is not registered">
              It has no description or schema until you add it in the{' '}
              <a href={href('registry')}>registry</a>.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}
