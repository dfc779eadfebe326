import { fieldsOf, isIntrinsic, listOf } from './read';

/**
 * Whether policy documents could allow an action, to `service` if they are a resource's. Resources and conditions are
 * taken in the request's favour, so only a "no" is sure.
 */
export function mayAllow(documents: unknown[], action: string, service?: string): boolean {
  const statements = documents.flatMap((document) => listOf(fieldsOf(document).Statement)).map(fieldsOf);
  if ([...documents, ...statements].some((it) => typeof it === 'string' || isIntrinsic(it))) return true;
  const relevant = statements.filter(
    ({ Action, NotAction, Principal }) =>
      (NotAction ? !covers(NotAction, action) : covers(Action, action)) && (!service || admits(Principal, service)),
  );
  const isDenied = relevant.some(
    ({ Effect, Resource, Condition }) => Effect === 'Deny' && !Condition && listOf(Resource).includes('*'),
  );
  return !isDenied && relevant.some(({ Effect }) => Effect === 'Allow');
}

function covers(patterns: unknown, action: string): boolean {
  return listOf(patterns).some((pattern) => {
    const source = String(pattern).replace(/\W/g, (sign) => ({ '*': '.*', '?': '.' })[sign] ?? `\\${sign}`);
    return new RegExp(`^${source}$`, 'i').test(action);
  });
}

function admits(principal: unknown, service: string): boolean {
  const { AWS, Service } = fieldsOf(principal);
  return principal === '*' || listOf(AWS).includes('*') || listOf(Service).includes(service);
}
