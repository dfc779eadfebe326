import { json, type Reply } from './wire';

/** What every project and environment holds, so that an application needs only the workspace changed. */
export const SAMPLE_SECRETS: Readonly<Record<string, string>> = {
  DATABASE_URL: 'postgres://sample:sample@db.example.com:5432/app',
  API_KEY: 'sample-api-key',
  LOG_LEVEL: 'info',
};

const ROUTE = /^GET \/v1\/workspace\/[^/]+\/project\/[^/]+\/secret(?:\/([^/]*))?$/;

/** The routes that Enkryptify's SDK reads secrets from. The caller has been authenticated already. */
export function answerSecretRoute({ method, path }: { readonly method: string; readonly path: string }): Reply {
  const { pathname, searchParams } = new URL(path, 'http://localhost');
  const route = ROUTE.exec(`${method} ${pathname}`);
  if (!route) return json(404, { message: 'Route not found. The sandbox can list secrets and read one, no more.' });
  const environmentId = searchParams.get('environmentId');
  if (!environmentId) return json(400, { message: 'The query must have an environmentId' });

  const secrets = Object.entries(SAMPLE_SECRETS).map(([name, value]) => ({
    name,
    values: [{ environmentId, value, isPersonal: false }],
  }));
  if (!route[1]) return json(200, secrets);
  const secret = secrets.find(({ name }) => encodeURIComponent(name) === route[1]);
  if (secret) return json(200, secret);
  return json(404, { message: `Secret not found. The sandbox has ${Object.keys(SAMPLE_SECRETS).join(', ')}.` });
}
