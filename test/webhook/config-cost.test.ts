// The limits on what a config may cost hold for one that is applied, and for one that is found stored.
import { expect, test } from 'vitest';
import { logConfigObject, startInstallation } from '../support/replicas.ts';

const patterns = Array.from({ length: 3000 }, (_, index) => `\\.${index}$`);

test('a costly config is refused by the name of its limit, at apply and when stored', async (context) => {
  const { fake, replica } = await startInstallation(context);
  const webhook = await replica();
  for (const [name, parts, limit] of [
    ['patterns', { source: { excludeFiles: patterns } }, 'the limit of 1000 regexps'],
    ['brackets', { sources: '['.repeat(50_000) }, 'the limit of 32 levels'],
  ]) {
    const config = logConfigObject(name, parts);
    expect((await webhook.review('validate', config)).denial).toContain(limit);
    fake.put(config);
    const stored = () => fake.list('logconfigs').find(({ metadata }) => metadata.name === name);
    await expect.poll(() => stored().status?.message.reason).toContain(limit);
  }
});

test('a Pod is admitted whose mount nearly matches a path of many stars', async (context) => {
  const { fake, replica } = await startInstallation(context);
  fake.put(logConfigObject('stars', { source: { paths: [`/logs/${'*a'.repeat(20)}*b/x.log`] } }));
  const volumeMounts = [{ name: 'near', mountPath: `/logs/${'a'.repeat(50)}` }];
  const spec = { containers: [{ name: 'app', image: 'app', volumeMounts }], volumes: [{ name: 'near', emptyDir: {} }] };
  const webhook = await replica();
  const { token } = await webhook.createPod('stars-1', { app: 'stars', spec });
  expect((await webhook.poll(token)).body.pipelines).toMatchObject([{ name: 'shop-stars' }]);
});
