/** How a receiver checks a signature, by language. They never hold the secret itself. */
export const SNIPPETS = {
  'Node.js': `// npm install standardwebhooks
import { Webhook } from 'standardwebhooks';

const webhook = new Webhook(process.env.WEBHOOK_SECRET);

// Give it the body as it arrived, before any JSON parser has read it.
// It throws if the request is forged, changed or too old.
export function readEvent(rawBody, headers) {
  return webhook.verify(rawBody, headers);
}`,
  Python: `# pip install standardwebhooks
import os
from standardwebhooks import Webhook

webhook = Webhook(os.environ["WEBHOOK_SECRET"])

# Give it the body as it arrived, before any JSON parser has read it.
# It raises if the request is forged, changed or too old.
def read_event(raw_body, headers):
    return webhook.verify(raw_body, headers)`,
  'Any language': `1. key     = the secret without "whsec_", decoded from base64
2. content = webhook-id + "." + webhook-timestamp + "." + the raw body
3. wanted  = "v1," + base64(HMAC-SHA256(key, content))
4. Split webhook-signature at its spaces. One part must equal wanted.
   Compare them in constant time.
5. Refuse a webhook-timestamp (in seconds) that is over five minutes from now.`,
};
