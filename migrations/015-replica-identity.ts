/**
 * Once a table is in a publication, as with FOR ALL TABLES, PostgreSQL refuses to update or delete
 * its rows unless it can identify them. These tables have no primary key, and need no index.
 */
export const up = `
alter table actions replica identity full;
alter table activity_changes replica identity full;
alter table backlog_changes replica identity full;
alter table folded_backlogs replica identity full;
`;
