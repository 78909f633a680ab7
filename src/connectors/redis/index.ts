export type { RedisConnectionOptions } from './connection';
export type { RedisStepOptions } from './redis-step';
export { type RedisStateOptions, redisState } from './state/redis-state';
export { type LookupCacheOptions, type LookupJoinOptions, lookupJoin } from './lookup-join';
export { type RedisSinkOptions, toRedis } from './sink';
