// A priority queue of nodes whose keys change.
#pragma once

#include <vector>

namespace slip::flip {

// A binary heap, least key first, that knows where each node is.
class NodeQueue {
 public:
  explicit NodeQueue(int nodes) : place_(nodes, -1) {}

  bool empty() const { return heap_.empty(); }

  void set(int node, double key) {
    if (place_[node] < 0) place_[node] = size(), heap_.push_back({key, node});
    const int at = place_[node];
    key <= heap_[at].key ? rise(at, {key, node}) : sink(at, {key, node});
  }

  int pop() {
    const int node = heap_.front().node;
    const Item last = heap_.back();
    heap_.pop_back();
    if (!empty()) sink(0, last);
    place_[node] = -1;
    return node;
  }

  void clear() {
    for (const Item& item : heap_) place_[item.node] = -1;
    heap_.clear();
  }

 private:
  struct Item {
    double key;
    int node;
  };

  int size() const { return static_cast<int>(heap_.size()); }
  void put(int at, Item item) { heap_[at] = item, place_[item.node] = at; }

  void rise(int at, Item item) {
    for (; at > 0 && item.key < heap_[(at - 1) / 2].key; at = (at - 1) / 2) {
      put(at, heap_[(at - 1) / 2]);
    }
    put(at, item);
  }

  void sink(int at, Item item) {
    for (int child; (child = 2 * at + 1) < size(); at = child) {
      child += child + 1 < size() && heap_[child + 1].key < heap_[child].key;
      if (item.key <= heap_[child].key) break;
      put(at, heap_[child]);
    }
    put(at, item);
  }

  std::vector<Item> heap_;
  std::vector<int> place_;
};

}  // namespace slip::flip
