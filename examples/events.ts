/** Each event type, with the type of its payload. */
export interface Events {
  'order.placed': { orderId: string; item: string };
}
