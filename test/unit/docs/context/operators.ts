// On the pages about operators, these names are streams, where other pages have topics.
import type { Stream } from 'tidemark';
import type { Order as AvroOrder, PageView } from '../../../../schemas/types';

export type Order = AvroOrder & { currency: string };

export declare const orders: Stream<Order>;
export declare const views: Stream<PageView>;
export declare const payments: Stream<{ orderId: string; amount: number }>;
export declare const rates: Stream<{ currency: string; euros: number; withdrawn: boolean }>;
export declare const limitUpdates: Stream<{ currency: string; limit: number }>;
export declare function fetchPrice(order: Order, signal: AbortSignal): Promise<number>;
export declare const pool: { query(text: string, values: unknown[]): Promise<unknown> };
