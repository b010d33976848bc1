// The client imports nothing from the server, so this keeps its records equal to the server's.
import type * as client from 'postrider-client';
import type * as access from '../../../server/src/access/schemas';
import type * as pull from '../../../server/src/delivery/pull/schemas';
import type * as delivery from '../../../server/src/delivery/steering/schemas';
import type * as history from '../../../server/src/history/schemas';
import type * as publishing from '../../../server/src/event/schemas';
import type * as registry from '../../../server/src/registry/schemas';
import { same } from './same';

same<client.ApiKey, access.KeyView>(true);
same<client.DeadLetter, delivery.DeadLetter>(true);
same<client.LeasedEvent, pull.PulledMessage>(true);
same<client.Attempt, history.Attempt>(true);
same<client.AuditMessage, history.AuditMessage>(true);
same<client.DeliverySummary, history.DeliverySummary>(true);
same<client.DeliveryTrace, history.DeliveryTrace>(true);
same<client.EventSummary, history.EventSummary>(true);
same<client.Stats, history.Stats>(true);
same<client.Trace, history.Trace>(true);
same<client.Event, publishing.Event>(true);
same<client.EventMetadata, publishing.EventMetadata>(true);
same<client.EventDescriptor, registry.EventDescriptor>(true);
same<client.EventTypeUse, registry.Topology['eventTypes'][number]>(true);
same<client.MessagingModule, registry.MessagingModule>(true);
same<client.SubscriptionDefinition, registry.SubscriptionDefinition>(true);
same<Omit<client.Subscription, 'headers'>, Omit<registry.SubscriptionView, 'headers'>>(true);
