import { X509Certificate } from 'node:crypto';
import { flawOf, isDue, isIssuedFor, issueAuthority, issueCertificate } from '../../operator/resources/certificates.ts';
import { aclRules, MAX_PASSWORDS, rotate } from '../../operator/resources/secrets.ts';

const DAY_MS = 86_400_000;
const NOW_MS = Date.parse('2030-01-01');
const subject = { commonName: 'demo', hosts: ['demo.team.svc', '*.demo-pods.team.svc', '10.1.2.3'] };

test('a replaced password works for the grace period, counted from when it was replaced', () => {
  const rotated = rotate([{ text: 'old' }], 'new', 1000, 500);
  expect(rotate(rotated, 'new', 1499, 500)).toEqual([{ text: 'new' }, { text: 'old', expiresAtMs: 1500 }]);
  expect(rotate(rotated, 'new', 1500, 500)).toEqual([{ text: 'new' }]);
  expect(rotate(rotated, 'old', 1200, 500)).toEqual([{ text: 'old' }, { text: 'new', expiresAtMs: 1700 }]);
  expect([...'abcdefg'].reduce((known, text) => rotate(known, text, 0, 500), [])).toHaveLength(MAX_PASSWORDS);
});

test('a password cannot smuggle in a rule', () => {
  expect(aclRules([{ text: 'x +@all' }], '+get')).toMatch(/^on #[0-9a-f]{64} \+get$/);
});

test('a certificate covers its hosts, and is replaced when they, its age or its authority call for it', async () => {
  const authority = await issueAuthority('test', NOW_MS);
  const pair = await issueCertificate(authority, subject, NOW_MS);
  expect(new X509Certificate(pair.cert).checkHost('demo-0-1.demo-pods.team.svc')).toBeDefined();
  expect([59, 61].map((days) => isDue(pair.cert, NOW_MS + days * DAY_MS))).toEqual([false, true]);

  expect(isIssuedFor(pair.cert, authority, subject)).toBe(true);
  expect(isIssuedFor(pair.cert, await issueAuthority('test', NOW_MS + DAY_MS, authority.key), subject)).toBe(true);
  expect(isIssuedFor(pair.cert, await issueAuthority('test', NOW_MS), subject)).toBe(false);
  expect(isIssuedFor(pair.cert, authority, { ...subject, hosts: subject.hosts.slice(1) })).toBe(false);

  expect(flawOf(pair)).toBeUndefined();
  expect(flawOf({ ...pair, key: authority.key })).toContain('not the key');
  expect(flawOf({ ...pair, cert: 'text' })).toContain('PEM');
});
