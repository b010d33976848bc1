import { rerunThroughPgBouncer } from './rerun';

rerunThroughPgBouncer('contract');
