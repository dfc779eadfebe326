import { setUpCommand } from './command';

/** A scene with an empty secret, whose token `first` is yet to be imported. */
export async function setUpEmpty(switches, options) {
  const scene = await setUpCommand({ value: () => undefined, switches, ...options });
  const { box, tokens, first, cli } = scene;
  box.clock.offsetMs += 120_000; // the person's own token is not new, however far validation lags
  const before = tokens.live().map(({ value }) => value);
  const liveCheckLine = `live-check --workspace acme --api-url ${box.apiUrl}`;
  return {
    ...scene,
    liveCheckLine,
    importFirst: (flags = '') => cli(`import ci${flags}`, first.value),
    liveCheck: (flags = '') => cli(liveCheckLine + flags, first.value),
    /** The names of the tokens that have come to life or died since the start. The list counts as well as validation. */
    changed: () =>
      tokens.all
        .filter(({ value, revokedAt }) => (before.includes(value) ? !scene.works(value) : !revokedAt))
        .map(({ name }) => name)
        .concat(before.filter((value) => !scene.works(value)).map(() => 'an earlier value')),
  };
}

/** The ids of the assumptions that `live-check --json` gave this result. */
export const marked = ({ json }, result) => json.assumptions.filter((row) => row.result === result).map(({ id }) => id);
