/** When a subscription collected nothing, so that a replay can find the events that it missed. */
export const up = `
-- Null until disableAfter first disables it. The last range has no end while it is disabled.
alter table subscriptions add gaps tstzmultirange;

-- A gap is a minute wider on each side, because an event's time of receipt is taken before it is stored.
create function note_gap() returns trigger language plpgsql as $$
begin
  if new.collecting then
    new.gaps := old.gaps - tstzmultirange(tstzrange(now() + interval '1 minute', null));
  else
    new.gaps := coalesce(old.gaps, '{}') + tstzmultirange(tstzrange(now() - interval '1 minute', null));
  end if;
  return new;
end $$;

-- Triggers run in the order of their names, and this one must see what "resume" has set.
create trigger track_gaps before update of state, collecting on subscriptions
  for each row when (old.collecting <> new.collecting) execute function note_gap();
`;
