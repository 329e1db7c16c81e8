import { agentSettings, parseAgentSettings } from '../../src/spec/agent-settings.ts';
import { clusterSpec } from '../../src/spec/cluster.ts';

test("an agent ignores a newer operator's fields, and defaults an older one's gaps", () => {
  const settings = parseAgentSettings('{"future": 1, "failover": {"downAfterMs": 700, "future": 2}}');
  expect(settings).toEqual(agentSettings(clusterSpec.parse({ failover: { downAfterMs: 700 } })));
});

test('a wrong value is refused by name', () => {
  expect(() => parseAgentSettings('{"future": 1, "durability": "no"}')).toThrow('durability: must be quorum or async');
});
