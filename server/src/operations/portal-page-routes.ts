import { Type } from '@sinclair/typebox';
import { Fields, OneOf } from '../http/fields';
import { routesOf } from '../http/route';
import type { Config } from '../platform/config/config';
import { pageFile } from './pages';

const route = routesOf<{
  config: Pick<Config, 'PORTAL_NAME' | 'PORTAL_COLOR' | 'PORTAL_FRAME_ANCESTORS'>;
}>();

/** The portal loads nothing from under /console, which its port or a proxy may refuse. */
export const portalPageRoutes = [
  route({
    method: 'GET',
    path: '/portal',
    summary: "Show the customer's portal; a portal link adds its token as the fragment",
    tenantless: true,
    status: 200,
    answer: Type.String({ contentMediaType: 'text/html' }),
    handle: (_request, { config }) =>
      pageFile('portal.html', {
        frameAncestors: config.PORTAL_FRAME_ANCESTORS,
        values: { name: config.PORTAL_NAME, color: config.PORTAL_COLOR },
      }),
  }),
  route({
    method: 'GET',
    path: '/portal/{asset}',
    summary: 'Get the script or the style sheet of the portal',
    tenantless: true,
    params: Fields({ asset: OneOf('portal.js', 'style.css') }),
    status: 200,
    answer: Type.String({ contentMediaType: '*/*' }),
    handle: ({ params }) => pageFile(params.asset),
  }),
];
