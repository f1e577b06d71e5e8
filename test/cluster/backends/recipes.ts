// How each backend is started, whether as a process on loopback or as a Pod.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { makeCertificate } from '../openssl.ts';

/** The ports each backend has in a cluster. On loopback the names are the same and the OS picks the numbers. */
export const backendPorts = {
  opensearch: { http: 9200, transport: 9300 },
  kafka: { plain: 9092, controller: 9093, sasl: 9094, tls: 9095, sasltls: 9096, mtls: 9097 },
  victorialogs: { http: 9428 },
  elasticsearch: { http: 9200, transport: 9300 },
  otelcol: { http: 4318 },
};

export type BackendKind = keyof typeof backendPorts;
export type Ports<Kind extends BackendKind> = (typeof backendPorts)[Kind];

/** Accepted on Kafka's `sasl` and `sasltls` ports, with PLAIN, SCRAM-SHA-256 and SCRAM-SHA-512. */
export const kafkaUser = { username: 'tailcar', password: 'not-a-secret' };

export const elasticsearchUser = { username: 'admin', password: 'not-a-secret' };

export const otelcolMaxBodyBytes = 256 * 1024;

/** PEM text: the CA of Kafka's TLS ports, and a client certificate for its `mtls` port. */
export interface ClientTls {
  ca: string;
  cert: string;
  key: string;
}

export interface BackendOptions {
  /** More lines for Kafka's server.properties. */
  properties?: string[];
}

export interface Placement<Kind extends BackendKind> extends BackendOptions {
  toolsDir: string;
  configDir: string;
  dataDir: string;
  listenOn: string;
  /** The name or address that clients use. */
  host: string;
  ports: Ports<Kind>;
}

export interface Recipe {
  /** For `sh -c`. */
  script: string;
  /** To be put in `configDir`. */
  files: Record<string, string>;
  ready: { port: number; path?: string };
  /** For the test's own requests. */
  headers?: Record<string, string>;
  tls?: ClientTls;
}

/** Tuned to start quickly on few cores. The JVM cannot read the cgroups of a nested node. */
export const java = 'java -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UseContainerSupport';

/** The jars from Maven, or those of Apache's image. */
export function kafkaClassPath(toolsDir: string): string {
  return `'${toolsDir}/kafka/lib/*:/opt/kafka/libs/*'`;
}

export const recipes: { [Kind in BackendKind]: (placement: Placement<Kind>) => Promise<Recipe> } = {
  async opensearch({ toolsDir, dataDir, listenOn, ports }) {
    const settings = [
      `path.home='${dataDir}'`,
      'cluster.name=test node.name=test discovery.type=single-node',
      `http.host=${listenOn} http.publish_host=127.0.0.1 http.port=${ports.http}`,
      `transport.host=127.0.0.1 transport.port=${ports.transport}`,
      'cluster.routing.allocation.disk.threshold_enabled=false',
    ];
    const home = `${toolsDir}/opensearch`;
    return {
      script: `exec ${java} -Xmx768m -cp '${home}:${home}/lib/*' SingleNode ${settings.join(' ')}`,
      files: {},
      ready: { port: ports.http, path: '/_cluster/health?wait_for_status=yellow&timeout=1s' },
    };
  },

  async elasticsearch({ toolsDir, configDir, dataDir, listenOn, ports }) {
    const { username, password } = elasticsearchUser;
    const settings = {
      'discovery.type': 'single-node',
      'http.host': listenOn,
      'http.port': ports.http,
      'transport.host': '127.0.0.1',
      'transport.port': ports.transport,
      'xpack.security.enabled': true,
      'xpack.security.autoconfiguration.enabled': false,
      'cluster.routing.allocation.disk.threshold_enabled': false,
    };
    // It refuses to run as root, and another user may not be able to reach the tools folder, so it runs from a copy.
    const script = `
      cd '${dataDir}' || exit
      export ES_JAVA_HOME="$(dirname "$(dirname "$(readlink -f "$(command -v java)")")")"
      export ES_JAVA_OPTS='-Xms512m -Xmx512m -XX:TieredStopAtLevel=1'
      if [ ! -e home ]; then
        cp -r '${toolsDir}/elasticsearch/home' . && cp '${configDir}/elasticsearch.yml' home/config || exit
        home/bin/elasticsearch-users useradd ${username} -p ${password} -r superuser || exit
      fi
      [ "$(id -u)" = 0 ] || exec home/bin/elasticsearch
      chown -R 65534:65534 . && exec setpriv --reuid=65534 --regid=65534 --clear-groups home/bin/elasticsearch`;
    return {
      script,
      files: { 'elasticsearch.yml': JSON.stringify(settings) },
      ready: { port: ports.http, path: '/_cluster/health?wait_for_status=yellow&timeout=1s' },
      headers: { authorization: `Basic ${btoa(`${username}:${password}`)}` },
    };
  },

  async otelcol({ toolsDir, configDir, dataDir, listenOn, ports }) {
    const http = { endpoint: `${listenOn}:${ports.http}`, max_request_body_size: otelcolMaxBodyBytes };
    const config = {
      receivers: { otlp: { protocols: { http } } },
      exporters: { file: { path: `${dataDir}/logs.jsonl`, append: true, flush_interval: '100ms' } },
      service: { pipelines: { logs: { receivers: ['otlp'], exporters: ['file'] } } },
    };
    return {
      script: `exec '${toolsDir}/bin/otelcol' --config 'file:${configDir}/otelcol.yml'`,
      files: { 'otelcol.yml': JSON.stringify(config) },
      ready: { port: ports.http },
    };
  },

  async kafka(placement) {
    const { toolsDir, configDir, dataDir, host, ports } = placement;
    const { keystore, tls } = await kafkaCertificates(host);
    const run = `${java} -Xmx384m -cp ${kafkaClassPath(toolsDir)}`;
    const properties = `'${configDir}/server.properties'`;
    const users = ['256', '512'].map(
      (bits) => `--add-scram 'SCRAM-SHA-${bits}=[name=${kafkaUser.username},password=${kafkaUser.password}]'`,
    );
    const clusterId = Buffer.from('tailcar-test-001').toString('base64url');
    const format = `${run} kafka.tools.StorageTool format -t ${clusterId} -c ${properties} ${users.join(' ')}`;
    return {
      script: `[ -e '${dataDir}/kafka/meta.properties' ] || ${format} && exec ${run} kafka.Kafka ${properties}`,
      files: { 'server.properties': kafkaProperties(placement), 'keystore.pem': keystore, 'ca.pem': tls.ca },
      ready: { port: ports.plain },
      tls,
    };
  },

  async victorialogs({ toolsDir, dataDir, listenOn, ports }) {
    const flags = `-httpListenAddr ${listenOn}:${ports.http} -storageDataPath '${dataDir}/logs'`;
    return {
      script: `exec '${toolsDir}/bin/victoria-logs' ${flags}`,
      files: {},
      ready: { port: ports.http, path: '/health' },
    };
  },
};

function kafkaProperties({ configDir, dataDir, listenOn, host, ports, properties = [] }: Placement<'kafka'>): string {
  const protocols = { plain: 'PLAINTEXT', sasl: 'SASL_PLAINTEXT', tls: 'SSL', sasltls: 'SASL_SSL', mtls: 'SSL' };
  const names = Object.keys(protocols) as (keyof typeof protocols)[];
  const listeners = (address: string): string[] =>
    names.map((name) => `${name.toUpperCase()}://${address}:${ports[name]}`);
  const security = 'org.apache.kafka.common.security';
  const logins = {
    plain: `${security}.plain.PlainLoginModule required user_${kafkaUser.username}="${kafkaUser.password}";`,
    'scram-sha-256': `${security}.scram.ScramLoginModule required;`,
    'scram-sha-512': `${security}.scram.ScramLoginModule required;`,
  };
  return [
    'node.id=1',
    'process.roles=broker,controller',
    `log.dirs=${dataDir}/kafka`,
    `controller.quorum.voters=1@127.0.0.1:${ports.controller}`,
    'controller.listener.names=CONTROLLER',
    'inter.broker.listener.name=PLAIN',
    `listeners=CONTROLLER://127.0.0.1:${ports.controller},${listeners(listenOn === '0.0.0.0' ? '' : listenOn)}`,
    `advertised.listeners=${listeners(host)}`,
    `listener.security.protocol.map=CONTROLLER:PLAINTEXT,${names.map((name) => `${name.toUpperCase()}:${protocols[name]}`)}`,
    'sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    ...['sasl', 'sasltls'].flatMap((listener) =>
      Object.entries(logins).map(([name, login]) => `listener.name.${listener}.${name}.sasl.jaas.config=${login}`),
    ),
    'ssl.keystore.type=PEM',
    `ssl.keystore.location=${configDir}/keystore.pem`,
    'ssl.truststore.type=PEM',
    `ssl.truststore.location=${configDir}/ca.pem`,
    'listener.name.mtls.ssl.client.auth=required',
    'offsets.topic.replication.factor=1',
    'offsets.topic.num.partitions=1',
    'transaction.state.log.replication.factor=1',
    'transaction.state.log.min.isr=1',
    'group.initial.rebalance.delay.ms=0',
    'log.cleaner.dedupe.buffer.size=8388608',
    ...properties,
    '',
  ].join('\n');
}

async function kafkaCertificates(host: string): Promise<{ keystore: string; tls: ClientTls }> {
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-kafka-tls-'));
  try {
    const ca = await makeCertificate(folder, 'ca');
    const server = await makeCertificate(folder, 'kafka', { issuer: 'ca', hosts: [host, 'localhost'] });
    const client = await makeCertificate(folder, 'client', { issuer: 'ca' });
    return { keystore: server.key + server.cert, tls: { ca: ca.cert, ...client } };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
