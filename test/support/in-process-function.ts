import { undiciHttp } from '../../lambda/enkryptify/undici';
import { invoke as todaysInvoke } from '../../lambda/invoke';
import { connectSecretsManager } from '../../lambda/store/sdk';
import { TIMEOUT_MS } from '../../sandbox/local-function';
import { FUNCTION_ROLE } from '../../sandbox/sandbox';

const never = () => new Promise(() => {});

/** A line as the function's logger writes it. */
export const logLine = (level, message, fields) => JSON.stringify({ level: level.toUpperCase(), message, ...fields });

/** A clock whose waits take no time: they move the sandbox's time on. */
export function skippingClock(boxClock, remainingMs = () => TIMEOUT_MS) {
  return {
    now: () => Date.now() + boxClock.offsetMs,
    remainingMs,
    random: Math.random,
    async sleep(ms) {
      boxClock.offsetMs += Math.ceil(ms);
    },
  };
}

/**
 * Makes a deployment run the function's source in this process, still over loopback HTTP. That is much quicker than
 * starting the bundle, and it reads the deployment's variables at each invocation, so a test can change them.
 */
export function runInProcess(box, deployment, invoke = todaysInvoke) {
  const { AWS_ENDPOINT_URL: endpoint, AWS_REGION: region } = box.awsEnv();
  const credentials = { accessKeyId: FUNCTION_ROLE, secretAccessKey: 'sandbox' };
  const secrets = connectSecretsManager({ endpoint, region, credentials });
  const running = new Set();
  let memory = {};
  const log = (level, message, fields) => box.logs.write(deployment.functionArn, logLine(level, message, fields));

  deployment.fn.invoke = (event) =>
    new Promise((resolve) => {
      const finish = (outcome) => running.delete(finish) && resolve(outcome);
      running.add(finish);
      // A dead invocation's calls never return, so none of its catch or finally blocks run.
      const whileAlive =
        (call) =>
        (...args) =>
          running.has(finish) ? call(...args).finally(() => running.has(finish) || never()) : never();
      const clock = skippingClock(box.clock, () => end - clock.now());
      const end = clock.now() + TIMEOUT_MS;
      const outside = { env: deployment.env, clock, memory, http: whileAlive(undiciHttp), log, metric() {} };
      invoke(event, { ...outside, secrets: (userAgent) => whileAlive(secrets(userAgent)) }).then(
        (result) => finish({ result }),
        (error) => finish({ error: error.message }),
      );
    });
  /** Later invocations reach another instance of the function. Those that are running go on. */
  deployment.fn.forget = () => {
    memory = {};
  };
  deployment.fn.kill = () => {
    deployment.fn.forget();
    for (const finish of running) finish({ error: 'The process died.' });
  };
  return deployment;
}
