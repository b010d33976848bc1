import { createServer, type IncomingMessage } from 'node:http';
import Fastify, { type FastifyRequest } from 'fastify';
import { fastifyPlugin, fetchHandler, nodeHandler, Receiver } from 'postrider-client';

interface Events {
  'order.placed': { orderId: number };
}

const receiver = new Receiver<Events>({ secrets: 'whsec_' });
receiver.on('order.placed', ({ orderId }) => orderId.toFixed());
// @ts-expect-error -- the map has no such type
receiver.on('order.lost', () => undefined);

createServer(nodeHandler(receiver));
void Fastify().register(fastifyPlugin(receiver), { prefix: '/events' });
export const POST: (request: Request) => Promise<Response> = fetchHandler(receiver);

const onNode = new Receiver<Events, IncomingMessage>({ secrets: false });
createServer(nodeHandler(onNode.on('*', (_, { request }) => request.socket)));
const onFastify = new Receiver<Events, FastifyRequest>({ secrets: false });
void Fastify().register(fastifyPlugin(onFastify.on('*', (_, { request }) => request.log)));
