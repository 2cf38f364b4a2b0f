#include <rcp.h>

int main(void) {
  const double points[] = {0, 3, 10}, interval[] = {1, 10};
  rcp_index *index;
  rcp_pair pair = {0, 0, 0};
  rcp_index_build(RCP_STRUCTURE_GENERAL, points, 3, 1, NULL, NULL, &index);
  rcp_closest_pair(index, RCP_SHAPE_BOX, interval, 2, &pair);
  rcp_index_free(index);
  return pair.distance != 7;
}
