type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

export interface Template {
  Parameters: Record<string, { Default?: Json }>;
  Conditions?: Record<string, Json>;
  Resources: Record<string, { Type: string; Condition?: string; Properties?: Json }>;
  Outputs: Json;
}

/**
 * Takes a template that was synthesized as if every parameter were set, and makes it right for the empty ones:
 * whatever uses an empty parameter is left out.
 */
export function allowEmptyParameters(template: Template): Template {
  const optional = Object.keys(template.Parameters).filter((name) => template.Parameters[name]?.Default === '');
  const usedIn = (node: Json = null): string[] =>
    optional.filter((name) => JSON.stringify(node).includes(JSON.stringify({ Ref: name })));
  const ifSet = (node: Json): Json =>
    usedIn(node).reduce((inner, name) => ({ 'Fn::If': [`Has${name}`, inner, { Ref: 'AWS::NoValue' }] }), node);

  const rewrite = (key: string, node: Json): Json => {
    if (key === 'Statement' && Array.isArray(node)) return node.map(ifSet);
    if (key === 'Fn::Split' && Array.isArray(node)) {
      // Picking the region out of an empty ARN must not fail, even in a statement that is then left out.
      const [separator = '', text = ''] = node;
      return usedIn(text).length > 0 ? [separator, { 'Fn::Join': ['', [text, ':::']] }] : node;
    }
    return node;
  };
  const isParameter = (node: Json): boolean => optional.some((name) => isRef(node, name));
  const rewriteValues = (node: Json): Json =>
    isObject(node)
      ? mapValues(node, (value, key) =>
          isParameter(value) ? ifSet(value) : key === 'PolicyDocument' ? deepMap(value, rewrite) : rewriteValues(value),
        )
      : node;

  const Resources = mapValues(template.Resources, (resource) => {
    const { Type, Properties = {} } = resource;
    if (Type === 'AWS::SNS::Subscription') return { ...resource, Condition: `Has${usedIn(Properties)[0]}` };
    return { ...resource, Properties: rewriteValues(Properties) };
  });
  const conditions = optional.map((name) => [`Has${name}`, { 'Fn::Not': [{ 'Fn::Equals': [{ Ref: name }, ''] }] }]);
  return { ...template, Conditions: { ...template.Conditions, ...Object.fromEntries(conditions) }, Resources };
}

/** Creates a resource only while a parameter is empty. Otherwise the parameter takes the place of its `Ref`. */
export function replaceWhenSet(template: Template, logicalId: string, parameter: string): Template {
  const either = { 'Fn::If': [`Has${parameter}`, { Ref: parameter }, { Ref: logicalId }] };
  const replace = (node: Json): Json => deepMap(node, (_key, value) => (isRef(value, logicalId) ? either : value));
  return {
    ...template,
    Conditions: { ...template.Conditions, [`No${parameter}`]: { 'Fn::Not': [{ Condition: `Has${parameter}` }] } },
    Resources: mapValues(template.Resources, (resource, id) => ({
      ...resource,
      ...(id === logicalId && { Condition: `No${parameter}` }),
      Properties: replace(resource.Properties ?? {}),
    })),
    Outputs: replace(template.Outputs),
  };
}

function isObject(node: Json): node is { [key: string]: Json } {
  return typeof node === 'object' && node !== null && !Array.isArray(node);
}

function isRef(node: Json, name: string): boolean {
  return isObject(node) && node.Ref === name;
}

function mapValues<T>(object: Record<string, T>, change: (value: T, key: string) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}

/** Applies `change` to every value, innermost first. */
function deepMap(node: Json, change: (key: string, value: Json) => Json): Json {
  return JSON.parse(JSON.stringify(node), change);
}
