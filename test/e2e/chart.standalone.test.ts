// The chart as real Helm renders it, with no cluster.
import { execa } from 'execa';
import { beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { readEnvironment } from '../../aggregator/environment.ts';
import { certificateSettings } from '../../certs/settings.ts';
import { aggregatorMetricsPort } from '../../src/cluster/aggregator-environment.ts';
import { parseSettings } from '../../src/cluster/settings.ts';
import { metricsPortName } from '../../src/cluster/sidecar-environment.ts';
import { release } from '../cluster/release.ts';
import { binDir } from '../cluster/tools/cache.ts';
import { ensureTools } from '../cluster/tools/ensure.ts';

const helm = execa({ env: { PATH: `${binDir}:${process.env.PATH}`, KUBECONFIG: '/dev/null' } });

beforeAll(() => helm('helm', ['version']).catch(() => ensureTools('helm')));

async function template(values = {}, flags: string[] = [], name = 'tailcar') {
  const args = ['template', name, release.chart, '--namespace=logs', '--values=-', ...flags];
  return (await helm('helm', args, { input: JSON.stringify(values) })).stdout;
}

async function render(values = {}, flags: string[] = [], name = 'tailcar') {
  const documents = parseAllDocuments(await template(values, flags, name));
  expect(documents.flatMap(({ errors }) => errors)).toEqual([]);
  const all = documents.map((document) => document.toJS()).filter(Boolean);
  const find = (kind: string, name = 'tailcar') => all.find((one) => one.kind === kind && one.metadata.name === name);
  const pod = (name = 'tailcar') => find('Deployment', name).spec.template;
  const env = (name = 'tailcar') =>
    Object.fromEntries(pod(name).spec.containers[0].env.map((one) => [one.name, one.value]));
  return { all, find, pod, env, kinds: all.map(({ kind }) => kind) };
}

const everything = {
  certificates: { mode: 'certManager' },
  monitoring: { podMonitor: { enabled: true }, alerts: { enabled: true }, dashboard: { enabled: true } },
};

test('passes helm lint', async () => {
  expect((await helm('helm', ['lint', '--strict', release.chart])).stdout).toContain('0 chart(s) failed');
});

test.each([{}, everything])('renders the same twice, with no key and no CA bundle: %j', async (values) => {
  const text = await template(values);
  expect(await template(values)).toBe(text);
  expect(text).not.toMatch(/caBundle: \S+$|tls\.key|ca\.key/m);
});

describe('settings', () => {
  test("the chart's defaults are the webhook's and the command line's", async () => {
    const urls = { config: 'https://tailcar.logs.svc', relay: 'https://tailcar-relay.logs.svc' };
    const { value, problems } = parseSettings(JSON.parse((await render()).env().TAILCAR_SETTINGS));
    expect(problems).toEqual([]);
    expect(value).toEqual(parseSettings({ urls }).value);
  });

  test('dollars that the kubelet would expand reach the webhook as written', async () => {
    const interceptors = [{ type: 'transformer', actions: [{ action: 'set(a, $(POD_NAME) $$ $$$(x) \\$$)' }] }];
    const text = (await render({ defaults: { interceptors } })).env().TAILCAR_SETTINGS;
    expect(text).not.toMatch(/\$[$(]/);
    expect(JSON.parse(text).defaults.interceptors).toEqual(interceptors);
  });

  test("a default sink's password stays out of the Deployment, and changing it replaces the Pods", async () => {
    const withPassword = (password: string) => render({ defaults: { sink: { type: 'elasticsearch', password } } });
    const [first, second] = await Promise.all([withPassword('first-password'), withPassword('second-password')]);
    expect(JSON.stringify(first.pod())).not.toContain('first-password');
    expect(atob(first.find('Secret', 'tailcar-settings').data['settings.json'])).toContain('first-password');
    expect(second.pod().metadata.annotations).not.toEqual(first.pod().metadata.annotations);
  });

  test('a default Pod field can be left out', async () => {
    const { env } = await render({ defaults: { typePodFields: { nodename: null } } });
    expect(Object.keys(JSON.parse(env().TAILCAR_SETTINGS).defaults.typePodFields)).toEqual([
      'containername',
      'logconfig',
      'namespace',
      'podname',
    ]);
  });
});

test.each([
  [{ webhook: { replica: 3 } }, 'replica'],
  [{ sidecar: { image: { repo: 'x' } } }, 'repo'],
  [{ sidecar: { resources: { limit: { memory: '1Gi' } } } }, 'limit'],
  [{ rootFSCollectionEnabled: true }, 'rootFSCollectionEnabled'],
  [{ webhook: { failurePolicy: 'fail' } }, 'failurePolicy'],
  [{ webhook: { timeoutSeconds: 31 } }, 'timeoutSeconds'],
  [{ certificates: { mode: 'existingSecret' } }, 'certificates.existingSecret'],
  [{ certificates: { caBundle: 'PEM' } }, 'certificates.caBundle'],
  [{ certificates: { caInjector: true } }, 'certificates.caInjector'],
  [{ webhook: { admission: { clientCa: 'PEM' } } }, 'ownPort'],
  [{ networkPolicy: { enabled: true } }, 'networkPolicy.apiServer'],
  [{ stdout: { mode: 'agent' } }, 'agent.enabled'],
  [{ agent: { podLogs: { enabled: true } } }, 'agent.enabled'],
  [{ agent: { enabled: true, hostPaths: ['var/log'] } }, 'hostPaths'],
  [{ relay: { enabled: false } }, 'stdout.mode=node'],
  [{ webhook: { image: { digest: 'abc' } } }, 'digest'],
  [{ aggregators: { main: { replica: 3 } } }, 'replica'],
  [{ aggregators: { Main: {} } }, 'Main'],
  [{ aggregators: { relay: {} } }, 'aggregators.relay needs another name'],
  [{ aggregators: { ['a'.repeat(60)]: {} } }, 'at most 63'],
  [{ aggregators: { main: { replicas: 11, autoscaling: { enabled: true } } } }, 'maxReplicas'],
  [{ aggregators: { main: {} }, certificates: { mode: 'existingSecret', existingSecret: 'a' } }, 'main.existingSecret'],
])('refuses %j', async (values, named) => {
  await expect(template(values)).rejects.toMatchObject({ stderr: expect.stringContaining(named) });
});

test('before Kubernetes 1.29 it asks for plain sidecars', async () => {
  await expect(template({}, ['--kube-version=1.27.3'])).rejects.toThrow('set sidecar.mode=plain');
  const values = { sidecar: { mode: 'plain' }, webhook: { failurePolicy: 'Fail' } };
  expect(await template(values, ['--kube-version=1.27.3'])).not.toContain('matchConditions');
});

describe('certificates', () => {
  const [dnsNames, relayNames] = [['tailcar.logs.svc'], ['tailcar-relay.logs.svc']];
  const publish = { mutating: 'tailcar', validating: 'tailcar' };
  const secretVerbs = (role) => role.rules.flatMap(({ verbs }) => verbs).sort();
  const relayMayRead = (find) => find('Role', 'tailcar-relay').rules.flatMap(({ resourceNames }) => resourceNames);

  test('self-managed: the webhook fills two empty Secrets, and the relay reads only its own', async () => {
    const { env, find } = await render();
    const relay = { secretName: 'tailcar-relay-tls', dnsNames: relayNames };
    const issue = { caDays: 3650, servingDays: 365 };
    expect(certificateSettings(env())).toEqual({
      namespace: 'logs',
      secretName: 'tailcar-tls',
      dnsNames,
      publish,
      issue,
      relay,
    });
    expect(certificateSettings(env('tailcar-relay'))).toEqual({ namespace: 'logs', ...relay, publish: {} });
    for (const name of ['tailcar-tls', relay.secretName]) expect(find('Secret', name)).not.toHaveProperty('data');
    expect(secretVerbs(find('Role'))).toEqual(['get', 'list', 'update', 'watch']);
    expect([secretVerbs(find('Role', 'tailcar-relay')), relayMayRead(find)]).toEqual([['get'], [relay.secretName]]);
  });

  test('cert-manager: a CA of its own, a certificate for each server, and a webhook that may write no Secret', async () => {
    const { env, find } = await render({ certificates: { mode: 'certManager' } });
    const { secretName, issuerRef, dnsNames: names } = find('Certificate').spec;
    expect(certificateSettings(env())).toEqual({ namespace: 'logs', secretName, dnsNames, publish });
    expect(names).toEqual(dnsNames);
    const relay = find('Certificate', 'tailcar-relay').spec;
    expect(relay).toMatchObject({ dnsNames: relayNames, issuerRef });
    expect(certificateSettings(env('tailcar-relay')).secretName).toBe(relay.secretName);
    expect(relayMayRead(find)).toEqual([relay.secretName]);
    const authority = find('Certificate', 'tailcar-ca').spec;
    expect(find('Issuer', issuerRef.name).spec.ca.secretName).toBe(authority.secretName);
    expect(find('Issuer', authority.issuerRef.name).spec).toEqual({ selfSigned: {} });
    expect(secretVerbs(find('Role'))).toEqual(['get', 'list', 'watch']);
  });

  test.each([
    [{ mode: 'certManager', caInjector: true }, 'cert-manager.io/inject-ca-from":"logs/tailcar"'],
    [{ mode: 'existingSecret', existingSecret: 'own', caBundle: 'PEM' }, `"caBundle":"${btoa('PEM')}"`],
  ])('with %j the webhook may not change its configurations', async (certificates, written) => {
    const { env, find } = await render({ certificates });
    expect(JSON.stringify(find('ClusterRole'))).not.toContain('admissionregistration');
    expect(certificateSettings(env()).publish).toEqual({});
    for (const kind of ['Mutating', 'Validating'])
      expect(JSON.stringify(find(`${kind}WebhookConfiguration`))).toContain(written);
  });

  test.each([
    ['', 'own'],
    ['own-relay', 'own-relay'],
  ])("with the user's Secrets and existingRelaySecret %j, the relay reads %s", async (existingRelaySecret, name) => {
    const { find } = await render({
      certificates: { mode: 'existingSecret', existingSecret: 'own', existingRelaySecret },
    });
    expect(relayMayRead(find)).toEqual([name]);
  });

  test("cert-manager: the user's issuer", async () => {
    const issuerRef = { name: 'company', kind: 'ClusterIssuer' };
    const { find, kinds } = await render({ certificates: { mode: 'certManager', issuerRef } });
    expect(find('Certificate').spec.issuerRef).toEqual(issuerRef);
    expect(kinds).not.toContain('Issuer');
  });
});

test('with its own port and the NetworkPolicies, admission is open to the API server alone', async () => {
  const apiServer = [{ ipBlock: { cidr: '192.0.2.0/28' } }];
  const { find, pod } = await render({
    webhook: { admission: { ownPort: true } },
    networkPolicy: { enabled: true, apiServer },
  });
  const numberOf = (port) => pod().spec.containers[0].ports.find(({ name }) => name === port)?.containerPort ?? port;
  const reaching = (servicePort) => {
    const target = numberOf(find('Service').spec.ports.find(({ port }) => port === servicePort).targetPort);
    const rules = find('NetworkPolicy').spec.ingress.filter(({ ports }) => numberOf(ports[0].port) === target);
    return rules.flatMap(({ from }) => from);
  };
  for (const kind of ['Mutating', 'Validating']) {
    expect(reaching(find(`${kind}WebhookConfiguration`).webhooks[0].clientConfig.service.port)).toEqual(apiServer);
  }
  expect(reaching(443)).toEqual([
    {
      namespaceSelector: {
        matchExpressions: [
          expect.objectContaining({ values: ['enabled', 'all'] }),
          expect.objectContaining({ operator: 'NotIn' }),
        ],
      },
    },
  ]);
  for (const name of ['tailcar', 'tailcar-relay']) {
    expect(pod(name).metadata.labels).toMatchObject(find('NetworkPolicy', name).spec.podSelector.matchLabels);
  }
  expect((await render()).kinds).not.toContain('NetworkPolicy');
});

test('a disruption budget selects the Pods of each server that has two replicas', async () => {
  const { find, pod } = await render({ relay: { replicas: 1 } });
  expect(pod().metadata.labels).toMatchObject(find('PodDisruptionBudget').spec.selector.matchLabels);
  expect(find('PodDisruptionBudget', 'tailcar-relay')).toBeUndefined();
});

describe('the agent', () => {
  async function renderAgent(agent = {}, values = {}) {
    const rendered = await render({ agent: { enabled: true, ...agent }, ...values });
    const { spec } = rendered.find('DaemonSet', 'tailcar-agent').spec.template;
    const [{ volumeMounts, securityContext }] = spec.containers;
    const hostMounts = volumeMounts.filter(({ mountPath }) => mountPath.startsWith('/tailcar/host'));
    expect(hostMounts.filter(({ readOnly }) => !readOnly)).toEqual([]);
    const pathOf = ({ name }) => spec.volumes.find((one) => one.name === name).hostPath.path;
    return { ...rendered, spec, mounted: hostMounts.map(pathOf), added: securityContext.capabilities.add };
  }

  test('leaves no trace while it is off', async () => {
    expect(await template({ networkPolicy: { enabled: true, apiServer: [{}] } })).not.toMatch(
      /tailcar-agent|component: agent|\[nodes|configmaps/,
    );
  });

  test("gets the variables and Secrets that a ClusterLogConfig's sink may need", async () => {
    const { spec } = await renderAgent({ env: [{ name: 'TOKEN', value: 'a' }], mountSecrets: ['search'] });
    const [{ env, volumeMounts }] = spec.containers;
    const { name } = volumeMounts.find(({ mountPath }) => mountPath === '/tailcar/secrets/search');
    expect(spec.volumes).toContainEqual({ name, secret: { secretName: 'search' } });
    expect(env).toContainEqual({ name: 'TOKEN', value: 'a' });
  });

  test('has no role, mounts no Secret, and gets only what its work takes', async () => {
    const { all, spec, mounted, added, env } = await renderAgent();
    expect([mounted, added, spec.hostPID]).toEqual([['/var/log'], ['DAC_READ_SEARCH'], undefined]);
    expect(all.flatMap(({ subjects = [] }) => subjects.map(({ name }) => name))).not.toContain(spec.serviceAccountName);
    expect(spec.volumes.filter(({ secret }) => secret)).toEqual([]);
    expect(parseSettings(JSON.parse(env().TAILCAR_SETTINGS))).toMatchObject({
      problems: [],
      value: { agent: { daemonSet: 'tailcar-agent' } },
    });

    expect((await renderAgent({ hostPaths: [] }, { stdout: { mode: 'agent' } })).mounted).toEqual(['/var/log/pods']);
    const hostPaths = ['/var/log/', '/var/log/audit', '/var/logs'];
    const widest = await renderAgent({ hostPaths, podLogs: { enabled: true } }, { rootFsCollectionEnabled: true });
    expect(widest).toMatchObject({
      mounted: ['/var/log', '/var/logs', '/var/lib/kubelet/pods'],
      added: ['DAC_READ_SEARCH', 'SYS_PTRACE'],
      spec: { hostPID: true },
    });
  });
});

describe('aggregators', () => {
  const account = 'tailcar-aggregator-main';
  const secretOf = ({ spec }) => spec.volumes.find(({ secret }) => secret).secret.secretName;
  const grantedBy = (role) => role.rules.flatMap(({ resources }) => resources);

  test('`replicas` alone gives one that the webhook knows, with a certificate of its own', async () => {
    const { find, pod, env, kinds } = await render({ aggregators: { main: { replicas: 3 } } });
    const [template, host] = [pod('tailcar-main'), 'tailcar-main.logs.svc'];
    expect(find('Deployment', 'tailcar-main').spec.replicas).toBe(3);
    expect(find('Service', 'tailcar-main').spec).toMatchObject({ clusterIP: 'None', ports: [{ port: 6066 }] });
    expect(template.metadata.labels).toMatchObject(find('Service', 'tailcar-main').spec.selector);
    expect(template.metadata.labels).toMatchObject(
      find('PodDisruptionBudget', 'tailcar-main').spec.selector.matchLabels,
    );
    expect(kinds).not.toContain('HorizontalPodAutoscaler');
    expect(parseSettings(JSON.parse(env().TAILCAR_SETTINGS)).value.aggregators).toEqual({
      main: { host, port: 6066, readEvents: true, serviceAccount: template.spec.serviceAccountName },
    });
    expect(certificateSettings(env()).aggregators).toEqual([{ secretName: secretOf(template), dnsNames: [host] }]);
    expect(find('Secret', secretOf(template))).not.toHaveProperty('data');
    expect(find('Role').rules.at(-1).resourceNames).toContain(secretOf(template));
    expect(grantedBy(find('ClusterRole', account))).toEqual(['tokenreviews', 'events']);
    expect(grantedBy(find('Role', account))).toEqual(['leases']);

    const variables = Object.entries(env('tailcar-main')).map(([name, value]) => [name, value ?? 'from the Pod']);
    expect(readEnvironment(Object.fromEntries(variables))).toMatchObject({
      name: 'main',
      workload: 'tailcar-main',
      agentAccount: 'logs/tailcar-agent',
      metricsPort: aggregatorMetricsPort,
      probePort: template.spec.containers[0].ports.find(({ name }) => name === 'probes').containerPort,
    });
  });

  test('its own values win over the defaults, false and zero too, and scaling leaves the webhook alone', async () => {
    const values = (replicas) => ({
      aggregatorDefaults: { nodeSelector: { pool: 'logs' } },
      aggregators: { main: { replicas, readEvents: false, resources: { limits: { memory: '1Gi' } } }, other: {} },
    });
    const [{ find, pod }, scaled] = await Promise.all([render(values(0)), render(values(5))]);
    expect([find('Deployment', 'tailcar-main'), find('Deployment', 'tailcar-other')]).toMatchObject([
      { spec: { replicas: 0 } },
      { spec: { replicas: 2 } },
    ]);
    expect(pod('tailcar-main').spec).toMatchObject({
      nodeSelector: { pool: 'logs' },
      containers: [{ resources: { requests: { cpu: '100m' }, limits: { memory: '1Gi' } } }],
    });
    expect(grantedBy(find('ClusterRole', account))).toEqual(['tokenreviews']);
    expect(scaled.pod()).toEqual(pod());
  });

  test('with autoscaling the Deployment leaves the number of replicas open', async () => {
    const { find } = await render({ aggregators: { main: { replicas: 1, autoscaling: { enabled: true } } } });
    expect(find('Deployment', 'tailcar-main').spec).not.toHaveProperty('replicas');
    expect(find('HorizontalPodAutoscaler', 'tailcar-main').spec).toMatchObject({
      scaleTargetRef: { name: 'tailcar-main' },
      minReplicas: 1,
      maxReplicas: 10,
    });
  });

  test("cert-manager issues its certificate, or it is the user's", async () => {
    const { find, pod } = await render({ aggregators: { main: {} }, certificates: { mode: 'certManager' } });
    const wanted = { secretName: secretOf(pod('tailcar-main')), dnsNames: ['tailcar-main.logs.svc'] };
    expect(find('Certificate', account).spec).toMatchObject(wanted);
    const certificates = { mode: 'existingSecret', existingSecret: 'own' };
    const given = await render({ aggregators: { main: { existingSecret: 'its-own' } }, certificates });
    expect(secretOf(given.pod('tailcar-main'))).toBe('its-own');
  });

  test('NetworkPolicies let senders reach it, and it the webhook', async () => {
    const senders = [{ ipBlock: { cidr: '192.0.2.64/28' } }];
    const { find, pod } = await render({
      aggregators: { main: { extraPorts: [6067], senders } },
      networkPolicy: { enabled: true, apiServer: [{ ipBlock: { cidr: '192.0.2.0/28' } }] },
    });
    const { podSelector, ingress } = find('NetworkPolicy', 'tailcar-main').spec;
    const { labels } = pod('tailcar-main').metadata;
    expect(labels).toMatchObject(podSelector.matchLabels);
    expect(ingress[0]).toMatchObject({
      ports: [{ port: 6066 }, { port: 6067 }],
      from: [{ namespaceSelector: {} }, ...senders],
    });
    expect(labels).toMatchObject(find('NetworkPolicy').spec.ingress[0].from.at(-1).podSelector.matchLabels);
  });

  test("the Service has the release's name, whatever that is", async () => {
    const { find } = await render({ aggregators: { main: {} } }, [], 'logs');
    expect(find('Service', 'logs-main')).toBeDefined();
  });
});

test('common labels go on every object and Pod, and change no selector', async () => {
  const values = { ...everything, aggregators: { main: {} }, networkPolicy: { enabled: true, apiServer: [{}] } };
  const commonLabels = { team: 'logs', 'app.kubernetes.io/component': 'other', 'app.kubernetes.io/name': 'other' };
  const [before, { all }] = await Promise.all([render(values), render({ ...values, commonLabels })]);
  const labelled = all.flatMap((one) => [one, ...(one.spec?.template ? [one.spec.template] : [])]);
  expect(labelled.filter(({ metadata }) => metadata.labels.team !== 'logs')).toEqual([]);
  for (const { metadata } of labelled) delete metadata.labels.team;
  expect(all).toEqual(before.all);
});

test('digests, variables and security contexts reach the containers', async () => {
  const [digest, variable] = [`sha256:${'0'.repeat(64)}`, { name: 'TZ', value: 'UTC' }];
  const own = {
    env: [variable],
    podSecurityContext: { runAsUser: 1234 },
    securityContext: { readOnlyRootFilesystem: false },
  };
  const { pod, env } = await render({
    webhook: { ...own, image: { tag: 'a', digest } },
    relay: own,
    aggregators: { main: own },
    sidecar: { image: { tag: 'a', digest }, env: [variable] },
  });
  for (const name of ['tailcar', 'tailcar-relay', 'tailcar-main']) {
    expect(pod(name).spec).toMatchObject({
      securityContext: { runAsUser: 1234, runAsNonRoot: true },
      containers: [
        {
          image: expect.stringMatching(`:a@${digest}$`),
          env: expect.arrayContaining([variable]),
          securityContext: { readOnlyRootFilesystem: false, capabilities: { drop: ['ALL'] } },
        },
      ],
    });
  }
  expect(parseSettings(JSON.parse(env().TAILCAR_SETTINGS)).value.sidecar).toMatchObject({
    image: { name: `tailcar-sidecar:a@${digest}` },
    env: [variable],
  });
});

test('parts can be left out', async () => {
  const { all, kinds, env } = await render({
    crds: { install: false },
    relay: { enabled: false },
    stdout: { mode: 'node' },
    webhook: { validation: { enabled: false } },
  });
  expect(kinds).not.toContain('CustomResourceDefinition');
  expect(kinds).not.toContain('ValidatingWebhookConfiguration');
  expect(JSON.stringify(all)).not.toContain('pods/log');
  expect(certificateSettings(env())).toMatchObject({ dnsNames: ['tailcar.logs.svc'] });
  expect(certificateSettings(env()).publish).toEqual({ mutating: 'tailcar' });
});

test('placement values reach the Pod', async () => {
  const placement = {
    priorityClassName: 'high',
    nodeSelector: { pool: 'infra' },
    tolerations: [{ operator: 'Exists' }],
  };
  const imagePullSecrets = [{ name: 'pull' }];
  const { pod } = await render({ webhook: { imagePullSecrets }, relay: { ...placement, podLabels: { team: 'logs' } } });
  expect(pod('tailcar-relay').spec).toMatchObject({ ...placement, imagePullSecrets });
  expect(pod('tailcar-relay').metadata.labels.team).toBe('logs');
  expect(pod().spec.nodeSelector).toBeUndefined();
});

test('the longest release name still gives distinct, valid Service names', async () => {
  const { all } = await render({}, [], 'a'.repeat(53));
  const names = all.filter(({ kind }) => kind === 'Service').map(({ metadata }) => metadata.name);
  expect(new Set(names).size).toBe(2);
  for (const name of names) expect(name.length).toBeLessThanOrEqual(63);
});

test('monitoring: monitors name real ports, rules keep their templates, and the dashboard is JSON', async () => {
  const labels = { release: 'prometheus' };
  const { find, pod } = await render({
    monitoring: { ...everything.monitoring, podMonitor: { enabled: true, labels } },
  });
  const { metadata, spec } = find('PodMonitor');
  expect(metadata.labels).toMatchObject(labels);
  for (const server of [pod(), pod('tailcar-relay')]) {
    expect(server.metadata.labels).toMatchObject(spec.selector.matchLabels);
    expect(server.spec.containers[0].ports.map(({ name }) => name)).toContain(spec.podMetricsEndpoints[0].port);
  }
  expect(find('PodMonitor', 'tailcar-sidecars').spec.podMetricsEndpoints[0].port).toBe(metricsPortName);
  expect(find('PrometheusRule').spec.groups[0].rules[0].annotations.summary).toContain('{{ $labels.pipeline }}');
  const { panels } = JSON.parse(find('ConfigMap', 'tailcar-dashboard').data['tailcar.json']);
  expect(panels[4]).toMatchObject({
    gridPos: { x: 8, y: 8 },
    targets: [{ expr: expect.stringContaining('tailcar_') }],
  });
});
