// Node reads every connection that has something before it does anything else, and a tenant can have thousands.
import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';

/** From this many of a tenant's connections in one round of the event loop, its others are read only in turns. */
export const crowdSize = 32;

type InTurn = (tenant: string, proceed: () => void) => void;

export function paceCrowds<S extends Server>(
  app: FastifyInstance<S>,
  tenantAt: (address: string) => string | undefined,
  inTurn: InTurn,
): void {
  const crowds = new Crowds(inTurn);
  const tenants = new WeakMap<Socket, string>();

  /** A new Pod may connect before its address is known. */
  function tenantOn(socket: Socket): string | undefined {
    const tenant = tenants.get(socket) ?? tenantAt(socket.remoteAddress ?? '');
    if (tenant === undefined || tenants.has(socket)) return tenant;
    tenants.set(socket, tenant);
    const heard = (): void => crowds.heardFrom(tenant);
    socket.on('end', heard).on('error', heard);
    socket.on('close', () => crowds.forget(tenant, socket));
    crowds.listenTo(tenant, socket);
    return tenant;
  }

  app.server.on('secureConnection', tenantOn);
  app.addHook('onRequest', ({ socket }, _reply, done) => {
    const tenant = tenantOn(socket);
    if (tenant !== undefined) crowds.heardFrom(tenant);
    done();
  });
  app.addHook('preHandler', ({ socket }, reply, done) => {
    const tenant = tenants.get(socket);
    if (tenant === undefined) return done();
    crowds.forget(tenant, socket);
    reply.raw.once('finish', () => crowds.listenTo(tenant, socket));
    done();
  });
}

class Crowds {
  readonly #inTurn: InTurn;
  /** By tenant: the connections that are being read and that we owe no answer. */
  readonly #listening = new Map<string, Set<Socket>>();
  /** By tenant, in this round. */
  readonly #heard = new Map<string, number>();

  constructor(inTurn: InTurn) {
    this.#inTurn = inTurn;
  }

  listenTo(tenant: string, socket: Socket): void {
    if (!socket.destroyed) this.#listening.set(tenant, (this.#listening.get(tenant) ?? new Set()).add(socket));
  }

  /** For one that has closed or waits for an answer. Pausing thousands of held polls would cost more than it saves. */
  forget(tenant: string, socket: Socket): void {
    const sockets = this.#listening.get(tenant);
    if (sockets?.delete(socket) && sockets.size === 0) this.#listening.delete(tenant);
  }

  /** A request has begun, or a connection has ended. */
  heardFrom(tenant: string): void {
    if (this.#heard.size === 0) setImmediate(() => this.#heard.clear());
    const heard = (this.#heard.get(tenant) ?? 0) + 1;
    this.#heard.set(tenant, heard);
    if (heard !== crowdSize) return;
    for (const socket of this.#listening.get(tenant) ?? []) {
      socket.pause();
      this.#inTurn(tenant, () => this.listenTo(tenant, socket.resume()));
    }
    this.#listening.delete(tenant);
  }
}
