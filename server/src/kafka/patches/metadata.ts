import { CLIENT_ID, internal } from './internals';

/**
 * A client that needs only the brokers would ask for every topic of the cluster, and fail while
 * any partition of anybody's has no leader. On the wire a list of -1 topics means all, and 0 none.
 */
export function askForNoTopics(): void {
  const pool = internal('network/connectionPool').prototype;
  const { send } = pool;
  pool.send = function (protocol) {
    const { request } = protocol;
    if (request.apiName === 'Metadata' && this.clientId === CLIENT_ID) {
      const { encode } = request;
      request.encode = async () => {
        const body = await encode();
        if (body.buffer.readInt32BE(0) === -1) body.buffer.writeInt32BE(0, 0);
        return body;
      };
    }
    return send.call(this, protocol);
  };
}
