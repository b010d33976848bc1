import { Type, type TString } from '@sinclair/typebox';
import { prometheusContentType } from 'prom-client';
import { Fields, OneOf } from '../http/fields';
import { describeApi } from '../http/openapi';
import { Reply, routesOf, type DescribedRoute } from '../http/route';
import { ANSWER_EXAMPLES } from './api-examples';
import { ASSETS, pageFile } from './pages';
import { portalPageRoutes } from './portal-page-routes';
import { Readiness, readinessOf } from './readiness';
import { scrape, type ScrapeParts } from './scrape';
import { tenantListRoute } from './tenant-list';

const route = routesOf<ScrapeParts & { routes: readonly DescribedRoute[] }>();

const JSON_TYPE = { 'Content-Type': 'application/json; charset=utf-8' };

const textOf = (contentMediaType: string): TString => Type.String({ contentMediaType });

export const operationRoutes = [
  route({
    method: 'GET',
    path: '/admin/health',
    summary: 'Tell that the process runs',
    tenantless: true,
    status: 200,
    answer: Type.Literal('OK'),
    handle: () => 'OK' as const,
  }),
  route({
    method: 'GET',
    path: '/admin/ready',
    summary: 'Tell whether a publish would be accepted, the state of each part, and the risks',
    tenantless: true,
    status: 200,
    answer: Readiness,
    refusals: { 503: 'It is stopping, or has no store to write to. The body is the same.' },
    refusalBodies: { 503: Readiness },
    handle({ caller }, parts) {
      const readiness = readinessOf(parts, caller);
      return readiness.ready ? readiness : new Reply(503, JSON_TYPE, JSON.stringify(readiness));
    },
  }),
  tenantListRoute,
  route({
    method: 'GET',
    path: '/metrics',
    summary: 'Read the metrics, in the text format of Prometheus',
    tenantless: true,
    adminOnly: true,
    status: 200,
    answer: textOf('text/plain'),
    handle: async (_request, services) =>
      new Reply(200, { 'Content-Type': prometheusContentType }, await scrape(services)),
  }),
  route({
    method: 'GET',
    path: '/openapi.json',
    summary: 'Read this API as an OpenAPI 3.1 document',
    tenantless: true,
    status: 200,
    answer: Type.Object({ openapi: Type.String() }),
    handle: (_request, { routes }) => describeApi(routes, ANSWER_EXAMPLES),
  }),
  route({
    method: 'GET',
    path: '/docs',
    summary: 'Show the API reference',
    tenantless: true,
    status: 200,
    answer: textOf('text/html'),
    handle: () => pageFile('docs.html'),
  }),
  route({
    method: 'GET',
    path: '/console',
    summary: 'Show the web console',
    tenantless: true,
    status: 200,
    answer: textOf('text/html'),
    handle: () => pageFile('console.html'),
  }),
  route({
    method: 'GET',
    path: '/console/{asset}',
    summary: 'Get a script, style sheet or icon of the console',
    tenantless: true,
    params: Fields({ asset: OneOf(...ASSETS) }),
    status: 200,
    answer: textOf('*/*'),
    handle: ({ params }) => pageFile(params.asset),
  }),
  ...portalPageRoutes,
];
