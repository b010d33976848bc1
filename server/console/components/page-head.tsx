import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { useSession } from '../lib/session';

interface Props {
  title: string;
  badge?: ComponentChildren;
  lead?: ComponentChildren;
  /** The page's buttons. */
  children?: ComponentChildren;
}

export function PageHead({ title, badge, lead, children }: Props): VNode {
  const { site } = useSession();
  useEffect(() => {
    document.title = `${title} · ${site}`;
  }, [title, site]);
  return (
    <header class="page-head">
      <div>
        <div class="title">
          <h1>{title}</h1>
          {badge}
        </div>
        {lead && <p class="muted">{lead}</p>}
      </div>
      {children && <div class="tools">{children}</div>}
    </header>
  );
}
