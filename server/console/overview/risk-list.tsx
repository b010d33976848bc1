import type { VNode } from 'preact';
import type { Readiness } from '../../src/operations/readiness';
import { age, plural } from '../lib/format';
import { useSession } from '../lib/session';

const MOST_SHOWN = 5;

/** What may lose events or hold them up, with the remedy. The chosen tenant's risks come first. */
export function RiskList({ risks = [] }: { risks: Readiness['risks'] | undefined }): VNode | null {
  const { tenant: chosen } = useSession();
  if (risks.length === 0) return null;
  const sorted = [...risks].sort(
    (a, b) => Number(b.tenant === chosen) - Number(a.tenant === chosen),
  );
  const more = risks.length - MOST_SHOWN;
  return (
    <ul class="attention" aria-label="Risks">
      {sorted.slice(0, MOST_SHOWN).map(({ code, message, remedy, tenant, since }) => (
        <li key={`${code} ${message}`}>
          <div>
            <strong>{message}</strong>
            <br />
            <span>
              {[tenant && `Tenant ${tenant}`, `For ${age(since)}`, remedy]
                .filter(Boolean)
                .join(' · ')}
            </span>
          </div>
        </li>
      ))}
      {more > 0 && <li>and {plural(more, 'more risk')}, which /admin/ready lists</li>}
    </ul>
  );
}
