import { Aws, CfnCondition, type CfnParameterProps, Fn, type Stack } from 'aws-cdk-lib';
import { SCOPE_LISTS } from '../../lambda/identity';
import { scopeJson } from '../../lib/check-props/declared-token';

const ID = '"[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"';
const KEY = `"(${SCOPE_LISTS.join('|')})"`;
const commaSeparated = (item: string): string => `${item}( *, *${item})*`;
const MEMBER = `(${KEY} *: *\\[ *(${commaSeparated(ID)} *)?\\]|"all" *: *false)`;
const NO_KEY_TWICE = SCOPE_LISTS.map((list) => `(?!.*${list}.*${list})`).join('');
const LISTS = `(?=.*${ID})${NO_KEY_TWICE}\\{ *${commaSeparated(MEMBER)} *\\}`;

export const TOKEN_SCOPE: CfnParameterProps = {
  description:
    'What the token may reach: all, or JSON such as {"environments":["<uuid>"]} with teams, projects or environments. ' +
    'Needs TokenPermission. With ManagerSecretArn, the first token is created for you.',
  default: '',
  allowedPattern: `^(all|${LISTS})?$`,
  // What Lambda's 4 KB of environment has left beside the other variables.
  maxLength: 2800,
  constraintDescription: 'must be all, JSON with 1 to 70 UUIDs under teams, projects and environments, or empty',
};

/** The function's variable for the parameter. It has all four fields, where the parameter may leave some out. */
export function scopeVariable(stack: Stack, parameter: string): string {
  const itemsOf = (list: string): string => {
    // The empty list at the end is the one that is found if the parameter has none of this name.
    const afterKey = Fn.select(1, Fn.split(list, `${parameter}${list}[]`));
    return Fn.select(0, Fn.split(']', Fn.select(1, Fn.split('[', afterKey))));
  };
  const isAll = new CfnCondition(stack, 'TokenScopeIsAll', { expression: Fn.conditionEquals(parameter, 'all') });
  const json = Fn.conditionIf(isAll.logicalId, scopeJson(true), scopeJson(false, itemsOf));
  return Fn.conditionIf('HasTokenScope', json, Aws.NO_VALUE).toString();
}
