/** The version of Redis whose commands and replies Velo matches. Clients and scripts choose features by it. */
export const REDIS_VERSION = '7.0.15';

/** With a byte for each of its three parts. */
export const REDIS_VERSION_NUMBER: number = REDIS_VERSION.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);
