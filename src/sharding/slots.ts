export * from '../replication/slots.ts';
