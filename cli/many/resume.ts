/** A run of `rotate` keeps no record. To go on with one, it is enough to know its secrets and when it began. */
import { isoTime } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { commandLineOf, DEFAULT_TIMEOUT, type RotateOptions } from '../rotate/ready';
import type { Choice, Selection } from './select';

export interface Start {
  /** When the run first began. */
  readonly since: number;
  /** The command that goes on with the run, in backticks, and the secrets to name in it. */
  readonly command: string;
  readonly secret: readonly string[];
}

export function startOf({ clock }: Context, choice: Choice, { secrets }: Selection, options: RotateOptions): Start {
  // This machine's clock may be behind AWS's, and no earlier change may pass for one of this run's.
  const changes = secrets.flatMap(({ labels }) => [labels?.changedAt ?? 0, labels?.rotatedAt ?? 0]);
  const since = options.resume?.getTime() ?? Math.max(clock.now(), ...changes.map((time) => time + 1));
  const words = [
    commandLineOf(options),
    choice.all && '--all',
    choice.managedBy && `--managed-by ${choice.managedBy}`,
    `--resume ${isoTime(since)}`,
    options.timeout !== DEFAULT_TIMEOUT && `--timeout ${options.timeout}`,
    options.yes && '--yes',
  ];
  return { since, command: `\`enkryptify-rotator ${words.filter(Boolean).join(' ')}\``, secret: choice.secrets };
}
