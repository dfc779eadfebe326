/** Prints each trouble once, with the names of the secrets that have it. Managers come first, as they cause others. */
import { isSameSecret, SECTIONS, type Trouble } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import type { Line, Tone } from '../terminal/terminal';

export interface SecretTroubles {
  readonly deployment: Deployment;
  /** In the order in which to mend them. Empty for a secret that is fine. */
  readonly troubles: readonly Trouble[];
  /** What more the function said. It is printed with the first trouble. */
  readonly details?: readonly string[];
}

interface Row {
  readonly label: string;
  readonly tone?: Tone;
}

interface Cause {
  readonly trouble: Trouble;
  readonly secrets: SecretTroubles[];
}

/** An outage may give each secret a reply of its own, such as one with a request's id. */
const MOST_DETAILS = 3;

/**
 * A paragraph for each cause: the problem, the secrets that have it, and the next step with commands that cover them.
 * `all` includes the secrets that are fine, which tell who is a manager and whether a cause affects every secret.
 */
export function causeLines(all: readonly SecretTroubles[], row: Row = { label: 'Problem', tone: 'bad' }): Line[] {
  return causesOf(all).flatMap((cause): Line[] => {
    const { nextStep } = cause.trouble;
    const names = cause.secrets.map(({ deployment }) => deployment.name);
    const isAll = names.length > 1 && names.length === all.length;
    return [
      '',
      ...problemsOf(cause).map((text) => ({ ...row, text })),
      ...detailsOf(cause).map((text) => ({ label: 'Detail', text })),
      { label: 'For', text: isAll ? `all ${names.length} secrets` : names.join(', ') },
      ...(nextStep ? [{ nextStep, secret: names, underRow: true }] : []),
    ];
  });
}

/** As `causeLines`, for a remark that has no next step. */
export function noteLines<T extends { readonly deployment: Deployment }>(
  all: readonly T[],
  row: Row,
  noteOn: (item: T) => string | undefined,
): Line[] {
  const notes = all.map((item) => {
    const problem = noteOn(item);
    return { deployment: item.deployment, troubles: problem ? [{ problem, nextStep: '' }] : [] };
  });
  return causeLines(notes, row);
}

/** The same items, with those that another one names as its manager moved to the front. */
export function managersFirst<T extends { readonly deployment: Deployment }>(items: readonly T[]): T[] {
  const managers = managersAmong(items);
  return [...managers, ...items.filter((item) => !managers.has(item))];
}

function managersAmong<T extends { readonly deployment: Deployment }>(items: readonly T[]): Set<T> {
  const named = [...new Set(items.flatMap(({ deployment }) => deployment.managerId ?? []))];
  return new Set(items.filter(({ deployment }) => named.some((manager) => isSameSecret(manager, deployment.arn))));
}

function causesOf(all: readonly SecretTroubles[]): Cause[] {
  const causes = new Map<string, Cause>();
  for (const secret of managersFirst(all)) {
    for (const trouble of secret.troubles) {
      const cause = causes.get(keyOf(trouble)) ?? { trouble, secrets: [] };
      if (cause.secrets.at(-1) !== secret) cause.secrets.push(secret);
      causes.set(keyOf(trouble), cause);
    }
  }

  const managers = managersAmong(all);
  // A manager that is a plain secret, or in another region, shows only in what its dependants say about it.
  const distanceFromManager = ({ trouble, secrets }: Cause): number =>
    secrets.some((secret) => managers.has(secret)) ? 0 : trouble.section === SECTIONS.manager ? 1 : 2;
  // Keeps each secret's own order of troubles: a cause is sorted by its latest position in any secret's list.
  const turn = ({ trouble, secrets }: Cause): number =>
    Math.max(...secrets.map(({ troubles }) => troubles.map(keyOf).indexOf(keyOf(trouble))));
  return [...causes.values()].sort((a, b) => distanceFromManager(a) - distanceFromManager(b) || turn(a) - turn(b));
}

/** Troubles with one code are one cause even if their words differ, as when each names a token. */
function keyOf({ code, problem, nextStep }: Trouble): string {
  return JSON.stringify([code ?? problem, nextStep]);
}

function problemsOf(cause: Cause): string[] {
  return eachOnce(cause, ({ troubles }) =>
    troubles.filter((trouble) => keyOf(trouble) === keyOf(cause.trouble)).map(({ problem }) => problem),
  );
}

function detailsOf(cause: Cause): string[] {
  const texts = eachOnce(cause, ({ troubles, details = [] }) =>
    troubles.map(keyOf)[0] === keyOf(cause.trouble) ? details : [],
  );
  const more = texts.length - MOST_DETAILS;
  return more > 1 ? [...texts.slice(0, MOST_DETAILS), `And ${more} more. Name a secret to see its own.`] : texts;
}

/** The texts of a cause's secrets, without repeats. A text that only some of them have begins with their names. */
function eachOnce({ secrets }: Cause, textsOf: (secret: SecretTroubles) => readonly string[]): string[] {
  const namesByText = new Map<string, Set<string>>();
  for (const secret of secrets) {
    for (const text of textsOf(secret))
      namesByText.set(text, (namesByText.get(text) ?? new Set()).add(secret.deployment.name));
  }
  return [...namesByText].map(([text, names]) =>
    names.size === secrets.length ? text : `${[...names].join(', ')}: ${text}`,
  );
}
