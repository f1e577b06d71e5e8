/** The record header in which a line's `exactlyOnce` id crosses Kafka. Records in users' topics have it. */
export const idHeader = 'tailcar-id';
