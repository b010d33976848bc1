import sys
from uuid import uuid4

from generated import AuthenticatedClient
from generated.api.publishing import post_events, post_publish, post_publish_batch
from generated.models import EventBatch, NewEvent

url, key, tenant = sys.argv[1:]
client = AuthenticatedClient(
    url, token=key, headers={"Postrider-Tenant": tenant}, httpx_args={"trust_env": False}
)


def event(payload):
    metadata = {"tenantId": tenant, "eventTTL": 1, "publishedBy": "mod-generated"}
    return {"id": str(uuid4()), "eventType": "LOAN", "eventMetadata": metadata, "eventPayload": payload}


PlainEvent = post_events.sync_detailed.__annotations__["body"]
answers = [
    post_publish.sync_detailed(client=client, body=NewEvent.from_dict(event({"via": "publish"}))),
    post_publish_batch.sync_detailed(
        client=client, body=EventBatch.from_dict({"events": [event(["batch"])]})
    ),
    post_events.sync_detailed(
        client=client, body=PlainEvent.from_dict({"eventType": "LOAN", "payload": {"via": "events"}})
    ),
]
print(*(int(answer.status_code) for answer in answers))
