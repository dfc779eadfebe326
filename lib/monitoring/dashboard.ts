import { AlarmStatusWidget, Dashboard, GraphWidget, type IWidget } from 'aws-cdk-lib/aws-cloudwatch';
import { Construct } from 'constructs';
import type { EnkryptifyTokenRotation } from '../token-rotation';

export interface EnkryptifyRotationDashboardProps {
  readonly rotations: readonly EnkryptifyTokenRotation[];
}

/** One CloudWatch dashboard, with a row for each token. Tokens that share their alarms share a row. */
export class EnkryptifyRotationDashboard extends Construct {
  readonly dashboard: Dashboard;

  constructor(scope: Construct, id: string, { rotations }: EnkryptifyRotationDashboardProps) {
    super(scope, id);
    const oneForEachRow = new Map(rotations.map((rotation) => [rotation.alarms, rotation])).values();
    this.dashboard = new Dashboard(this, 'Resource', { start: '-P14D', widgets: [...oneForEachRow].map(row) });
  }
}

function row(rotation: EnkryptifyTokenRotation): IWidget[] {
  const { id } = (rotation.sharedAlarms ?? rotation).node;
  const size = { width: 8, height: 5 };
  const trouble = [rotation.metricRotationFailed(), rotation.metricTokenDead(), rotation.metricRotationOverdue()];
  return [
    new AlarmStatusWidget({ ...size, title: id, alarms: Object.values(rotation.alarms) }),
    new GraphWidget({ ...size, title: `${id}: hours to expiry`, left: [rotation.metricHoursToExpiry()] }),
    new GraphWidget({ ...size, title: `${id}: trouble`, left: trouble, right: [rotation.metricHeartbeat()] }),
  ];
}
