import { json, type Reply } from './wire';

/** The routes that Enkryptify's SDK reads secrets from. The caller has been authenticated already. */
export function answerSecretRoute({ method, path }: { readonly method: string; readonly path: string }): Reply {
  const isList = method === 'GET' && /\/secret(\?|$)/.test(path);
  return isList ? json(200, []) : json(404, { message: 'Secret not found' });
}
