import { fieldsOf, isIntrinsic, listOf } from './read';

/** Whether one entry in a statement's `Principal` stands for the caller. */
type IsCaller = (principal: unknown) => boolean;

/**
 * Whether policy documents could allow an action. A resource's policy also needs `isCaller`. Resources and conditions
 * are assumed to match, so only a "no" is certain.
 */
export function mayAllow(documents: unknown[], action: string, isCaller?: IsCaller): boolean {
  const statements = documents.flatMap((document) => listOf(fieldsOf(document).Statement)).map(fieldsOf);
  if ([...documents, ...statements].some((it) => typeof it === 'string' || isIntrinsic(it))) return true;
  const relevant = statements.filter(
    ({ Action, NotAction, Principal }) =>
      (NotAction ? !covers(NotAction, action) : covers(Action, action)) && (!isCaller || admits(Principal, isCaller)),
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

function admits(principal: unknown, isCaller: IsCaller): boolean {
  const { AWS, Service } = fieldsOf(principal);
  return principal === '*' || [...listOf(AWS), ...listOf(Service)].some((it) => it === '*' || isCaller(it));
}
