import { FakeEnkryptify } from './enkryptify';
import { RotationService } from './rotation-service';
import { FakeSecretsManager } from './secrets-manager';
import type { StoredSecret } from './stored-secret';
import { type Switches, switchesWith } from './switches';
import { ACCOUNT, type Nature, REGION } from './wire';

export interface Deployment {
  readonly secret: StoredSecret;
  readonly journal: StoredSecret;
  readonly functionArn: string;
  /** The function's own variables. */
  readonly env: Record<string, string>;
}

/** The two services, in memory. */
export class Services {
  readonly switches: Switches;
  readonly enkryptify: FakeEnkryptify;
  readonly secrets: FakeSecretsManager;
  readonly rotations: RotationService;

  constructor(nature: Nature, switches?: Partial<Switches>) {
    this.switches = switchesWith(switches);
    this.enkryptify = new FakeEnkryptify(nature, this.switches);
    this.secrets = new FakeSecretsManager(nature, this.switches);
    this.rotations = new RotationService(nature, this.switches);
    this.secrets.onAbandoned = (secret, versionId) => this.rotations.onEvent('RotationAbandoned', secret, versionId);
  }

  /** Creates what a deployment has for one token: its secret, journal and function. */
  deploy(name: string, value: string | undefined, variables: Readonly<Record<string, string>> = {}): Deployment {
    const secret = this.secrets.create(name, value);
    const journal = this.secrets.create(`${name}/journal`);
    const functionArn = `arn:aws:lambda:${REGION}:${ACCOUNT}:function:${name.replace(/\W/g, '-')}-rotation`;
    const env = {
      SECRET_ARN: secret.arn,
      JOURNAL_SECRET_ARN: journal.arn,
      ENKRYPTIFY_WORKSPACE: this.enkryptify.workspace.slug,
      ROTATION_INTERVAL_HOURS: '168',
      ...variables,
    };
    this.rotations.schedule(secret, functionArn, Number(env.ROTATION_INTERVAL_HOURS) * 3_600_000);
    return { secret, journal, functionArn, env };
  }
}
