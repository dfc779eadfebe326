import { type Stack, Token } from 'aws-cdk-lib';
import { fieldsOf, isIntrinsic, listOf } from './read';

/**
 * A resolved value of `stack` as one string, with `Fn::Join` and `Fn::Sub` carried out. Any other function becomes a
 * placeholder in angle brackets, which has no colon or brace and is equal for equal functions.
 */
export function textOf(value: unknown, stack: Stack): string {
  if (typeof value !== 'object') return String(value);
  const { Ref, 'Fn::Join': join, 'Fn::Sub': sub } = fieldsOf(value);
  const [separator, parts] = listOf(join);
  if (Array.isArray(parts)) return parts.map((part) => textOf(part, stack)).join(String(separator));
  const [template, variables] = listOf(sub);
  if (typeof template === 'string') {
    return template.replace(/\$\{([^!}][^}]*)\}/g, (_, name: string) => {
      const own = name.includes('.') ? { 'Fn::GetAtt': name.split(/\.(.*)/, 2) } : { Ref: name };
      return textOf(fieldsOf(variables)[name] ?? own, stack);
    });
  }
  const pseudo = { 'AWS::Partition': 'aws', 'AWS::Region': stack.region, 'AWS::AccountId': stack.account }[String(Ref)];
  return pseudo && !Token.isUnresolved(pseudo) ? pseudo : `<${encodeURIComponent(JSON.stringify(value))}>`;
}

/** Each string in a resolved value, with the keys that lead to it. That includes each branch of an `Fn::If`. */
export function* textsIn(value: unknown, stack: Stack, path: string[] = []): Iterable<[text: string, path: string[]]> {
  if (typeof value === 'string' || isIntrinsic(value)) yield [textOf(value, stack), path];
  for (const [key, child] of Object.entries(fieldsOf(value))) yield* textsIn(child, stack, [...path, key]);
}

/** False only if both are known now, and differ. Each may be a CDK token, or come from `textOf`. */
export function mayBeEqual(a: string, b: string): boolean {
  return a === b || [a, b].some((it) => Token.isUnresolved(it) || it.includes('<'));
}

/** About how long a resolved value will be as JSON, if each ARN that is unknown until deployment has `arnLength`. */
export function lengthAsJson(value: unknown, stack: Stack, arnLength: number): number {
  const json = JSON.stringify(value, (_key, it) => (isIntrinsic(it) ? textOf(it, stack) : it));
  // A placeholder that does not start a string is only a part of an ARN, such as its account.
  return json.replace(/(?<=")<[^<>]*>/g, 'x'.repeat(arnLength)).replace(/<[^<>]*>/g, 'x'.repeat(12)).length;
}
