import { GetPolicyCommand } from '@aws-sdk/client-lambda';
import type { Context } from '../aws/context';
import { type Deployment, lambdaOf } from '../aws/deployment';
import { shellWord } from '../terminal/next-step';
import { checkIfAble, type Finding } from './finding';

const SERVICE = 'secretsmanager.amazonaws.com';

/** The parts of a function's resource policy that say who may invoke it. */
interface Statement {
  readonly Effect?: string;
  readonly Principal?: '*' | { readonly Service?: string | string[] };
  readonly Condition?: { readonly ArnLike?: Readonly<Record<string, string>> };
}

/** Whether the function's resource policy lets Secrets Manager invoke it for this secret. No rotation starts without that. */
export function invokePermissionFindings(context: Context, { arn, fn }: Deployment): Promise<Finding[]> {
  return checkIfAble('Whether Secrets Manager may invoke the function', 'lambda:GetPolicy', async () => {
    const { Policy = '{}' } = await lambdaOf(context)
      .settings.send(new GetPolicyCommand({ FunctionName: fn.arn }))
      .catch((error: Error) => (error.name === 'ResourceNotFoundException' ? { Policy: '{}' } : Promise.reject(error)));
    const statements: Statement[] = JSON.parse(Policy).Statement ?? [];
    if (statements.some((statement) => allows(statement, arn))) {
      return [{ level: 'ok', text: 'Secrets Manager may invoke the function.' }];
    }
    // The statement's id ends as the secret's ARN does, so that it differs from that of an earlier secret.
    const command =
      `aws lambda add-permission --function-name ${shellWord(fn.arn)} --statement-id rotation${arn.slice(-7)} ` +
      `--action lambda:InvokeFunction --principal ${SERVICE} --source-arn ${shellWord(arn)}`;
    const text = "The function's resource policy does not let Secrets Manager invoke it for this secret.";
    return [{ level: 'FAIL', text, nextStep: `Run \`${command}\`.`, remedy: 'repair' }];
  });
}

function allows({ Effect, Principal, Condition }: Statement, secretArn: string): boolean {
  const source = Object.entries(Condition?.ArnLike ?? {}).find(([key]) => /^aws:SourceArn$/i.test(key))?.[1] ?? '*';
  const pattern = source.replace(/\W/g, (character) => ({ '*': '.*', '?': '.' })[character] ?? `\\${character}`);
  const isService = Principal === '*' || [Principal?.Service].flat().includes(SERVICE);
  return Effect === 'Allow' && isService && new RegExp(`^${pattern}$`).test(secretArn);
}
