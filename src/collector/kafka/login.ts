// SASL. The client's own would log in again in the midst of writes, and only in a version that needs Kafka 2.5.
import { type Connection, saslScramSha } from '@platformatic/kafka';
import { describeError } from '../../errors.ts';
import { parseHeaderValue } from '../../language/sinks/addresses.ts';
import type { BearerSasl, Sasl } from '../../language/sinks/kafka-sasl.ts';
import type { AccessContext, Credential } from '../access/access.ts';
import { fillEnvironment, inOption, optionText } from '../access/environment.ts';
import { tokenFile } from '../access/token-file.ts';
import type { Link } from './link.ts';
import { type SaslReply, saslAuthenticate, saslHandshake } from './requests.ts';

export interface Login {
  /** Resolves with how long the broker will honour the session. */
  on(link: Link): Promise<number>;
  close(): void;
}

type Exchange = (bytes: Buffer) => Promise<SaslReply>;

export async function openLogin(sasl: Sasl, context: AccessContext): Promise<Login> {
  const { prove, close = () => {} } =
    sasl.mechanism === 'OAUTHBEARER' ? await byToken(sasl, context) : byPassword(sasl, context);
  return {
    async on(link) {
      const { error, mechanisms } = await link.ask(saslHandshake(sasl.mechanism));
      if (error) {
        throw new Error(`the broker does not take ${sasl.mechanism}: it offers ${mechanisms.join(', ') || 'no SASL'}`);
      }
      let lifeMs = 0;
      await prove(async (bytes) => {
        const reply = await link.ask(saslAuthenticate(bytes));
        if (reply.error) throw new Error(`SASL authentication failed: ${reply.message || reply.error}`);
        ({ lifeMs } = reply);
        return reply;
      });
      return lifeMs > 0 ? lifeMs : Number.POSITIVE_INFINITY;
    },
    close,
  };
}

interface Mechanism {
  prove(exchange: Exchange): Promise<unknown>;
  close?(): void;
}

function byPassword(sasl: Exclude<Sasl, BearerSasl>, { secrets }: AccessContext): Mechanism {
  const username = optionText('sasl.username', sasl.username);
  const password = optionText('sasl.password', sasl.password);
  secrets.add(password);
  if (sasl.mechanism === 'PLAIN') return { prove: (exchange) => exchange(Buffer.from(`\0${username}\0${password}`)) };
  const hash = sasl.mechanism === 'SCRAM-SHA-256' ? 'SHA-256' : 'SHA-512';
  return { prove: (exchange) => scram(exchange, hash, username, password) };
}

function scram(exchange: Exchange, hash: 'SHA-256' | 'SHA-512', username: string, password: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    type Api = Parameters<typeof saslScramSha.authenticate>[0];
    // The client only hands its connection back to this function, and throws from `next` on a reply that is not SCRAM.
    const api = (_connection: unknown, bytes: Buffer, next: (error: null, reply: SaslReply) => void): void => {
      exchange(bytes)
        .then((reply) => next(null, reply))
        .catch(reject);
    };
    const { defaultCrypto } = saslScramSha;
    saslScramSha.authenticate(
      api as unknown as Api,
      {} as Connection,
      hash,
      username,
      password,
      defaultCrypto,
      (error) =>
        error ? reject(new Error(`SASL authentication failed: ${describeError(error)}`)) : resolve(undefined),
    );
  });
}

/** RFC 7628. */
async function byToken(sasl: BearerSasl, context: AccessContext): Promise<Mechanism> {
  const token = await openToken(sasl, context);
  const extensions = Object.entries(sasl.extensions)
    .map(([name, value]) => `${name}=${printable(`sasl.extensions.${name}`, value)}\x01`)
    .join('');
  return {
    async prove(exchange) {
      const greeting = Buffer.from(`n,,\x01auth=Bearer ${await token.get()}\x01${extensions}\x01`);
      try {
        // A broker refuses a token with no error code: it sends a challenge that says why.
        const { authBytes } = await exchange(greeting);
        if (authBytes.length > 0) throw new Error(`SASL authentication failed: the token is refused: ${authBytes}`);
      } catch (error) {
        token.forget?.();
        throw error;
      }
    },
    close: () => token.close?.(),
  };
}

async function openToken(sasl: BearerSasl, context: AccessContext): Promise<Credential<string>> {
  if (sasl.oauth2) return (await import('../access/oauth2.ts')).oauth2Token('sasl.oauth2', sasl.oauth2, context);
  if (sasl.tokenFile) return tokenFile('sasl.tokenFile', sasl.tokenFile, context);
  const token = printable('sasl.token', sasl.token);
  context.secrets.add(token);
  return { get: () => token };
}

function printable(option: string, value = ''): string {
  return inOption(option, () => parseHeaderValue(fillEnvironment(value)));
}
