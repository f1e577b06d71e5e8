import type { Plugin } from 'esbuild';

const kafkaClient = /[\\/]@platformatic[\\/]kafka[\\/]dist[\\/]/;

/** The Kafka client's compressors read a .wasm file from node_modules, unless their self-contained build is used. */
const kafkaWasm: Plugin = {
  name: 'kafka-wasm',
  setup(build) {
    build.onResolve({ filter: /^@platformatic\/wasm-utils$/ }, ({ kind, resolveDir }) =>
      build.resolve('@platformatic/wasm-utils/bundled', { kind, resolveDir }),
    );
  },
};

/** The client does not declare that its modules can be left out, so its consumer, admin and Avro code would load. */
const kafkaTreeShaking: Plugin = {
  name: 'kafka-tree-shaking',
  setup(build) {
    build.onResolve({ filter: /^\./ }, async ({ path, importer, kind, resolveDir, pluginData }) => {
      if (pluginData || !kafkaClient.test(importer)) return undefined;
      return { ...(await build.resolve(path, { kind, resolveDir, pluginData: true })), sideEffects: false };
    });
  },
};

/** The client builds an Ajv on load, to validate the options of classes that the sink does not use. */
const kafkaWithoutAjv: Plugin = {
  name: 'kafka-without-ajv',
  setup(build) {
    const namespace = 'unused-ajv';
    build.onResolve({ filter: /^ajv\// }, ({ path, importer }) =>
      kafkaClient.test(importer) ? { path, namespace } : undefined,
    );
    build.onLoad({ filter: /./, namespace }, () => ({ contents: 'export class Ajv2020 { addKeyword() {} }' }));
  },
};

/** What libraries need in order to run from a bundle. */
export const bundlePlugins: Plugin[] = [kafkaWasm, kafkaTreeShaking, kafkaWithoutAjv];

/** For the sidecar, which never offers HTTP/2: undici would load `node:http2` all the same. */
export const undiciWithoutHttp2: Plugin = {
  name: 'undici-without-http2',
  setup(build) {
    build.onLoad({ filter: /[\\/]undici[\\/]lib[\\/]dispatcher[\\/]client-h2\.js$/ }, () => ({
      contents: "module.exports = () => { throw new Error('HTTP/2 is not in this bundle'); };",
    }));
  },
};
