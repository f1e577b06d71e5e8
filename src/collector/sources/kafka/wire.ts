// What a consumer's requests have in common. They use versions that every broker since Kafka 1.0 serves.
import { type Reader, Writer } from '@platformatic/kafka';

export interface Place {
  topic: string;
  partition: number;
}

export const placeName = ({ topic, partition }: Place): string => `${topic}/${partition}`;

export const startWith = (text: string): Writer => Writer.create().appendString(text, false);

export function writeList<T>(writer: Writer, list: T[], write: (entry: T) => void): Writer {
  return writer.appendArray(list, (_writer, entry) => write(entry), false, false);
}

export function readList<T>(reader: Reader, read: () => T): T[] {
  return reader.readArray(read, false, false);
}

/** A list of topics, each with a list of partitions. `write` adds what follows a partition's number. */
export function writePlaces<T extends Place>(writer: Writer, places: readonly T[], write?: (place: T) => void): Writer {
  const byTopic = new Map<string, T[]>();
  for (const place of places) {
    const own = byTopic.get(place.topic);
    if (own) own.push(place);
    else byTopic.set(place.topic, [place]);
  }
  return writeList(writer, [...byTopic], ([topic, own]) =>
    writeList(writer.appendString(topic, false), own, (place) => {
      writer.appendInt32(place.partition);
      write?.(place);
    }),
  );
}

export function readPlaces<T>(reader: Reader, read: () => T): (Place & T)[] {
  return readList(reader, () => {
    const topic = reader.readString(false);
    return readList(reader, () => ({ topic, partition: reader.readInt32(), ...read() }));
  }).flat();
}

/** Offsets stay far below 2^53. */
export const readOffset = (reader: Reader): number => Number(reader.readInt64());
