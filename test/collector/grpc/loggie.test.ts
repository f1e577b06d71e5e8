// Both ends, held to what the real Loggie did.
import { expect } from 'vitest';
import { test } from '../rig.ts';
import recorded from './fixtures/loggie.json' with { type: 'json' };
import { clientOf, LogMsg, senderOf, startAggregator, startRecorder } from './support.ts';

const fromHex = (hex: string) => Buffer.from(hex, 'hex');

test.for(recorded.source)("the source answers and stores as Loggie's: $name", async (call, { rig }) => {
  const hub = await startAggregator(rig, { source: call.source });
  const headers = { ...recorded.requestHeaders, ...(call.path && { ':path': call.path }) };
  const { status, hex } = await clientOf(hub).send(call.request.map(fromHex), headers);
  expect([status, hex, hub.events()]).toEqual([call.status, call.reply, call.events]);
});

/** The fields that Loggie knows. It writes a header's keys in any order. */
function knownFields(message: Buffer) {
  const { id: _id, time: _time, packedHeader, ...others } = LogMsg.toObject(LogMsg.decode(message));
  return { ...others, packedHeader: JSON.parse(packedHeader.toString()) };
}

test.for(recorded.sink)("the sink sends what Loggie's does: $name", async (agent, { rig }) => {
  const server = await startRecorder(() => fromHex(agent.reply));
  rig.write('a.log', agent.lines);
  await rig.start(senderOf(rig, { host: server.host }, agent));
  await rig.stop();
  const sent = server.calls.flatMap(({ messages }) => messages.map(knownFields));
  expect(sent).toEqual(agent.loggieSent.map((hex) => knownFields(fromHex(hex).subarray(5))));
  for (const name of [':method', ':path', 'content-type', 'te'])
    expect(server.calls[0].headers[name]).toBe(recorded.requestHeaders[name]);
  expect(rig.lane()).toMatchObject({ eventsSent: sent.length, eventsRetried: 0 });
});

test("no call has more events than Loggie's source can hold, and a failed one is sent again alone", async ({ rig }) => {
  const server = await startRecorder(() => (server.calls.length === 2 ? { 'grpc-status': 14 } : undefined));
  rig.write('a.log', Array(5000).fill('a'));
  await rig.start(senderOf(rig, { host: server.host }, { queue: { batchSize: 5000, batchAggTimeout: '1h' } }));
  await rig.stop();
  expect(server.calls.map(({ messages }) => messages.length)).toEqual([2048, 2048, 2048, 904]);
});
