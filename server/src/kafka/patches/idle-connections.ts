import { internal, type RequestQueue } from './internals';

const TIMEOUT_CHECK_MS = 1000;

/** Each idle connection would wake every millisecond for its queue, and every 100 for timeouts. */
export function stopIdleWakeUps(): void {
  const queue = internal('network/requestQueue').prototype;
  const { scheduleCheckPendingRequests } = queue;
  queue.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
  };

  const watched = new Set<RequestQueue>();
  let timer: NodeJS.Timeout | undefined;
  const checkAll = (): void => {
    for (const one of watched) {
      for (const request of one.inflight.values()) {
        if (Date.now() - request.sentAt > request.requestTimeout) request.timeoutRequest();
      }
      if (!one.isConnected()) watched.delete(one);
    }
    timer = watched.size > 0 ? setTimeout(checkAll, TIMEOUT_CHECK_MS).unref() : undefined;
  };
  queue.scheduleRequestTimeoutCheck = function () {
    if (this.enforceRequestTimeout) watched.add(this);
    timer ??= setTimeout(checkAll, TIMEOUT_CHECK_MS).unref();
  };
}
