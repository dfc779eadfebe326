/** What the function answers to each action. A function whose code was replaced may answer anything. */
import type { Diagnosis, Health, Recovery, Retirement } from '../../lambda/for-command';

export interface Answers {
  status: Health;
  check: Health;
  doctor: Diagnosis;
  recover: Recovery;
  retire: Retirement;
}

type Fields = Readonly<Record<string, unknown>>;

/** Each checks the fields that every release gives. */
export const IS_ANSWER: Record<keyof Answers, (answer: unknown) => boolean> = {
  status: isHealth,
  check: isHealth,
  doctor: (answer) =>
    isRecord(answer) &&
    listOf(answer.blockers, (blocker) => isRecord(blocker) && isText(blocker.problem)) &&
    listOf(answer.warnings, isText) &&
    (answer.health === undefined || isHealth(answer.health)),
  recover: (answer) => isRecord(answer) && listOf(answer.actions, isText) && isHealth(answer),
  retire: (answer) =>
    isRecord(answer) &&
    typeof answer.done === 'boolean' &&
    [answer.actions, answer.problems].every((list) => listOf(list, isText)) &&
    [answer.revoked, answer.mayBeLive].every((list) => listOf(list, isRecord)),
};

export function isHealth(answer: unknown): answer is Health {
  return (
    isRecord(answer) &&
    isText(answer.token) &&
    isText(answer.rotation) &&
    listOf(answer.strays, isRecord) &&
    listOf(answer.problems, isText) &&
    [answer.tokenId, answer.prefix, answer.expiresAt, answer.nextRotationAt, answer.version].every(
      (field) => field === undefined || isText(field),
    )
  );
}

function isRecord(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null;
}

function isText(value: unknown): boolean {
  return typeof value === 'string';
}

function listOf(value: unknown, isItem: (item: unknown) => boolean): boolean {
  return Array.isArray(value) && value.every(isItem);
}
