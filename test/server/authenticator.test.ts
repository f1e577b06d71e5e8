import { Registry } from 'prom-client';
import { expect, onTestFinished, test } from 'vitest';
import { Authenticator, authLimits } from '../../server/auth/authenticator.ts';
import { reviewWith } from '../../server/auth/token-review.ts';
import { createLogger } from '../../src/log.ts';
import { startFaultyApi } from '../support/faulty-api.ts';

const pod = { namespace: 'shop', name: 'web', uid: 'uid-1', serviceAccount: 'default' };

async function setUp() {
  const fake = await startFaultyApi();
  onTestFinished(() => fake.close());
  const clock = { now: Date.now() };
  const authenticator = new Authenticator({
    review: reviewWith(fake.api, 'ours'),
    audience: 'ours',
    log: createLogger('silent'),
    registry: new Registry(),
    now: () => clock.now,
  });
  const check = (token, caller = 'first') => authenticator.authenticate(token && `Bearer ${token}`, caller);
  const unsigned = () => fake.tokenFor({ ...pod, uid: 'unknown' }, 'ours', { accepted: false });
  return { fake, clock, check, unsigned };
}

test('reviews a token once, however often it is shown, until it expires', async () => {
  const { fake, clock, check } = await setUp();
  const token = fake.tokenFor(pod, 'ours');
  expect(await Promise.all([check(token), check(token)])).toEqual([{ pod }, { pod }]);
  expect(await check(token)).toEqual({ pod });
  clock.now += 3601_000;
  expect(await check(token)).toEqual({ status: 401, message: 'the token has expired' });
  expect(fake.requests).toEqual(['POST tokenreviews']);
});

test.each([
  ['is required', () => undefined],
  ['not a projected ServiceAccount token', () => 'words'],
  ['has expired', (fake) => fake.tokenFor(pod, 'ours', { lifeSeconds: -1 })],
  ['not for the audience ours', (fake) => fake.tokenFor(pod, 'theirs')],
  ['not bound to a Pod', (fake) => fake.tokenFor({ namespace: 'shop' }, 'ours')],
])('refuses with no API call: %s', async (message, tokenFrom) => {
  const { fake, check } = await setUp();
  expect(await check(tokenFrom(fake))).toEqual({ status: 401, message: expect.stringContaining(message) });
  expect(fake.requests).toEqual([]);
});

test("trusts the review, not the token's own claims", async () => {
  const { fake, check, unsigned } = await setUp();
  expect(await check(unsigned())).toMatchObject({ status: 401 });
  expect(await reviewWith(fake.api, 'ours')(fake.tokenFor(pod, 'theirs'))).toBeUndefined();
  expect(await reviewWith(fake.api, 'ours')(fake.tokenFor({ namespace: 'shop' }, 'ours'))).toBeUndefined();
});

test('answers 503 for a new token while the API server is down, and still knows the old one', async () => {
  const { fake, check } = await setUp();
  const [known, fresh] = [fake.tokenFor(pod, 'ours'), fake.tokenFor(pod, 'ours')];
  await check(known);
  fake.down = true;
  expect(await check(known)).toEqual({ pod });
  expect(await check(fresh)).toMatchObject({ status: 503 });
  fake.down = false;
  expect(await check(fresh)).toEqual({ pod });
});

test('limits a caller with bad tokens, but neither other callers nor a known Pod at its address', async () => {
  const { fake, clock, check, unsigned } = await setUp();
  const known = fake.tokenFor(pod, 'ours');
  await check(known);
  await Promise.all(Array.from({ length: 300 }, () => check(unsigned())));
  expect(fake.requests.length).toBeLessThanOrEqual(
    1 + authLimits.refusalsPerAddress.burst + authLimits.concurrentReviews,
  );
  expect(await check(undefined)).toMatchObject({ status: 429 });
  expect(await check(known)).toEqual({ pod });
  expect(await check(fake.tokenFor(pod, 'ours'))).toEqual({ pod });
  expect(await check(fake.tokenFor({ ...pod, uid: 'uid-2' }, 'ours'), 'second')).toHaveProperty('pod');
  clock.now += 60_000;
  expect(await check(undefined)).toMatchObject({ status: 401 });
});

test('limits failed reviews over all callers, but not the renewed token of a known Pod', async () => {
  const { fake, check, unsigned } = await setUp();
  await check(fake.tokenFor(pod, 'ours'));
  for (let caller = 0; caller < authLimits.failedReviews.burst; caller++) await check(unsigned(), `caller ${caller}`);
  expect(await check(unsigned(), 'one more')).toMatchObject({ status: 429 });
  expect(await check(fake.tokenFor(pod, 'ours'))).toEqual({ pod });
});

test("bad tokens that name a known Pod do not use up new Pods' allowance", async () => {
  const { fake, check } = await setUp();
  await check(fake.tokenFor(pod, 'ours'));
  const callers = Array.from({ length: authLimits.failedReviews.burst + 50 }, (_, index) => `caller ${index}`);
  await Promise.all(callers.map((caller) => check(fake.tokenFor(pod, 'ours', { accepted: false }), caller)));
  expect(await check(fake.tokenFor({ ...pod, uid: 'new' }, 'ours'))).toHaveProperty('pod');
});

test("one address's many tokens keep no other address waiting", async () => {
  const { fake, check } = await setUp();
  const tokens = Array.from({ length: 200 }, (_, index) => fake.tokenFor({ ...pod, uid: `uid-${index}` }, 'ours'));
  let done = 0;
  const many = Promise.all(tokens.map((token) => check(token).then(() => done++)));
  await check(fake.tokenFor(pod, 'ours'), 'second');
  expect(done).toBeLessThan(100);
  await many;
});

test('lets any number of good tokens in from one address at once', async () => {
  const { fake, check } = await setUp();
  const pods = Array.from({ length: 200 }, (_, index) => ({ ...pod, uid: `uid-${index}` }));
  expect(await Promise.all(pods.map((one) => check(fake.tokenFor(one, 'ours'))))).toEqual(pods.map((pod) => ({ pod })));
});
