import { DescribeRuleCommand, EventBridgeClient, ListRuleNamesByTargetCommand } from '@aws-sdk/client-eventbridge';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { paced, RATES } from '../aws/rate-limit';
import { shellWord } from '../terminal/next-step';
import { checkIfAble, type Finding } from './finding';

/** Whether an EventBridge rule runs the five-minute check. */
export function checkRuleFindings(context: Context, { fn }: Deployment): Promise<Finding[]> {
  const question = 'Whether the five-minute check is scheduled';
  return checkIfAble(question, 'events:ListRuleNamesByTarget and DescribeRule', () => look(context, fn.arn));
}

async function look(context: Context, TargetArn: string): Promise<Finding[]> {
  const client = context.once('events', () =>
    paced(new EventBridgeClient(context.config), context.clock, RATES.events),
  );
  const { RuleNames = [] } = await client.send(new ListRuleNamesByTargetCommand({ TargetArn }));
  const rules = await Promise.all(RuleNames.map((Name) => client.send(new DescribeRuleCommand({ Name }))));
  const scheduled = rules.filter(({ ScheduleExpression }) => ScheduleExpression);
  const enabled = scheduled.find(({ State }) => State?.startsWith('ENABLED'));
  if (enabled) return [{ level: 'ok', text: `The check's rule ${enabled.Name} is enabled.` }];

  const name = scheduled[0]?.Name;
  const effect = 'Without the check, a dead token is neither noticed nor recovered.';
  if (name) {
    const nextStep = `Run \`aws events enable-rule --name ${shellWord(name)}\`.`;
    return [{ level: 'warn', text: `The check's rule ${name} is disabled. ${effect}`, nextStep, remedy: 'repair' }];
  }
  const nextStep = 'Deploy again, or add a rule that sends the function {"action":"check"} every five minutes.';
  return [{ level: 'warn', text: `No EventBridge rule runs the check. ${effect}`, nextStep, remedy: 'deploy' }];
}
