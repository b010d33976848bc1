import { rerunThroughPgBouncer } from './rerun';

rerunThroughPgBouncer('delivery/push');
