import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Api, Query } from './api';

/** What every page of the chosen tenant shares. */
export interface Session {
  tenant: string;
  api: Api;
  usesKey: boolean;
  /** Grows with each change that the operator makes, so that everything on show is read again. */
  revision: number;
  /** Tells the operator that a change was made. */
  changed: (message: string) => void;
  href: (page: string, target?: { id?: string; query?: Query }) => string;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error('A page was rendered before a tenant was chosen');
  return session;
}
