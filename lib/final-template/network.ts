import type { ISubnet, IVpc } from 'aws-cdk-lib/aws-ec2';
import type { IConstruct } from 'constructs';
import { constructsAround, type FinalResource, fieldsOf, finalOf, listOf, refersTo, resourcesAmong } from './read';
import { type Finding, warning } from './validation';
import { variablesOf } from './variables';

/** What CDK puts in a security group that has no outbound rule, to stop EC2 from adding one that allows everything. */
const NO_TRAFFIC = '255.255.255.255/32';

/** Warns if the function has no route to Enkryptify. It skips subnets and groups that are known only by their ids. */
export function* networkFindings(fn: FinalResource): Iterable<Finding> {
  const { SubnetIds, SecurityGroupIds } = fieldsOf(fn.Properties.VpcConfig);
  if (!SubnetIds) return;
  const around = constructsAround(fn.construct);

  const subnets = around
    .filter(isVpc)
    .flatMap((vpc) => subnetsWithNoRouteOut(vpc, around))
    .filter((subnet) => refersTo(fn, SubnetIds, subnet, subnet.subnetId));
  const variables = variablesOf(fn);
  if (subnets.length > 0 && !variables.HTTPS_PROXY && !variables.https_proxy) {
    yield warning(
      'noRouteOut',
      `The function cannot reach Enkryptify from ${subnets.map(({ node }) => node.path).join(', ')}, as this app ` +
        'shows no route from there to a NAT or transit gateway. Use private subnets with egress, or set HTTPS_PROXY.',
    );
  }

  const rules = resourcesAmong(around, 'AWS::EC2::SecurityGroupEgress');
  const closed = resourcesAmong(around, 'AWS::EC2::SecurityGroup').filter(({ construct, Properties }) => {
    const id = construct.getAtt('GroupId').toString();
    return (
      refersTo(fn, SecurityGroupIds, construct, id) &&
      listOf(Properties.SecurityGroupEgress).some((rule) => fieldsOf(rule).CidrIp === NO_TRAFFIC) &&
      !rules.some((rule) => refersTo(rule, rule.Properties.GroupId, construct, id))
    );
  });
  if (closed.length > 0 && closed.length === listOf(SecurityGroupIds).length) {
    yield warning('noRouteOut', "The function's security groups allow no outbound traffic. Allow HTTPS.");
  }
}

function isVpc(construct: IConstruct): construct is IVpc {
  return 'isolatedSubnets' in construct && 'selectSubnets' in construct;
}

function subnetsWithNoRouteOut(vpc: IVpc, around: IConstruct[]): ISubnet[] {
  const defaultRoutes = resourcesAmong(around, 'AWS::EC2::Route').filter(
    ({ Properties }) => Properties.DestinationCidrBlock === '0.0.0.0/0',
  );
  const isRouted = (subnet: ISubnet): boolean =>
    defaultRoutes.some((route) =>
      refersTo(route, route.Properties.RouteTableId, subnet, subnet.routeTable.routeTableId),
    );
  // An imported subnet's routes are not in this app, so its type has to tell.
  // Until CDK has looked a VPC up, it gives the private and the isolated subnets the same made-up ids.
  const isolated = vpc.isolatedSubnets.filter(
    ({ subnetId }) => !vpc.privateSubnets.some((it) => it.subnetId === subnetId),
  );
  const judged = [...isolated, ...vpc.privateSubnets.filter((subnet) => finalOf(subnet))];
  // A function has no public address, so an internet gateway is of no use to it.
  return [...vpc.publicSubnets, ...judged.filter((subnet) => !isRouted(subnet))];
}
