import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { exits, setUpCommand } from '../support/command';
import { anyEnkryptify, inject } from '../support/faults';

test.each(['401 for everyone', 'firewall 401', 'firewall 200', '503'])(
  '--leaked takes no value for dead during the outage "%s", before its rotation or after it',
  async (name) => {
    const { box, cli, save, tokens, secret } = await setUpCommand();
    box.enkryptify.outage = OUTAGES[name];
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, /no proof.*LEAK MAY STILL BE OPEN/s));

    box.enkryptify.outage = undefined;
    const before = save(tokens.create().value).VersionId;
    const isOver = () => secret.labels.AWSCURRENT !== before && !secret.labels.AWSPENDING;
    inject(box, (call) => anyEnkryptify(call) && isOver(), OUTAGES[name], Infinity);
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(1, /no proof.*LEAK MAY STILL BE OPEN/s));
  },
);
